/** Text from a server or a spec must not be able to move the terminal's cursor. */
export function printable(text: string): string {
  // JSON has no escape for DEL or the C1 controls, of which a terminal may take one for ESC [.
  return text.replace(/[^\P{Cc}\n]/gu, (character) =>
    character < ' ' ? JSON.stringify(character).slice(1, -1) : `\\u00${character.charCodeAt(0).toString(16)}`,
  );
}

/** Rows with their columns lined up. */
export function table(rows: readonly (readonly string[])[]): string[] {
  const widths = rows.reduce<number[]>(
    (most, row) => row.map((cell, index) => Math.max(cell.length, most[index] ?? 0)),
    [],
  );
  return rows.map((row) =>
    row
      .map((cell, index) => cell.padEnd(widths[index] ?? 0))
      .join('  ')
      .trimEnd(),
  );
}

export function progressBar(fraction: number): string {
  const filled = Math.round(fraction * 20);
  return `[${'#'.repeat(filled)}${'.'.repeat(20 - filled)}] ${String(Math.round(fraction * 100)).padStart(3)}%`;
}

/** Where text goes. A file or a pipe has no width and no colour. */
export interface Screen {
  width?: number;
  hasColour?: boolean;
}

const COLOURS = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };

export type Colour = keyof typeof COLOURS;

export function painted({ hasColour }: Screen, colour: Colour | undefined, text: string): string {
  return hasColour && colour && text !== '' ? `\x1b[${COLOURS[colour]}m${text}\x1b[0m` : text;
}

/** Fewer columns than this beside a margin are no use. */
const NARROWEST = 30;

/**
 * Breaks a line between words, and goes on at the column `margin`. A word is never broken, so that a token or a path
 * can be copied.
 */
export function wrapped({ width = Infinity }: Screen, line: string, margin = line.search(/\S|$/)): string {
  if (line.length <= width) return line;
  const hanging = ' '.repeat(width - margin >= NARROWEST ? margin : 6);
  const lines = [line.slice(0, margin)];
  for (const [index, word] of (line.slice(margin).match(/\s*\S+/g) ?? []).entries()) {
    const last = lines.pop() ?? '';
    const fits = last.length + word.length <= width || (index === 0 && last.length <= hanging.length);
    lines.push(...(fits ? [last + word] : [last.trimEnd(), hanging + word.trimStart()]));
  }
  return lines.join('\n');
}
