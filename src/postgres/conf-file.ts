import { textOf } from '../bytes.js';
import type { Settings } from './catalogue.js';
import { quoteSetting } from './quote.js';

export interface ConfFile {
  /** In file order, with names as written. `include` lines are entries too. */
  entries: [name: string, value: string][];
  /** Lines that the server could not parse. */
  malformed: string[];
}

const ENTRY =
  /^\s*([a-z_\u0080-\uffff][\w.$\u0080-\uffff]*)(?:\s*=\s*|\s+|(?='))(?:'((?:[^'\\]|\\.|'')*)'|([\w+.-][\w.:/+-]*))\s*(?:#.*)?$/is;
const ESCAPES: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t' };

function unescape(quoted: string): string {
  return quoted.replace(/''|((?:\\[0-7]{1,3})+)|\\(.)/gs, (_match, octals?: string, letter?: string) => {
    if (octals === undefined) return letter === undefined ? "'" : (ESCAPES[letter] ?? letter);
    return textOf(
      Buffer.from(
        octals
          .split('\\')
          .slice(1)
          .map((octal) => Number.parseInt(octal, 8)),
      ),
    );
  });
}

/** The lines of a configuration file that are neither blank nor comments. */
export function activeLines(text: string): string[] {
  return text
    .split('\n')
    .map((line) => line.trim())
    .filter((line) => line !== '' && !line.startsWith('#'));
}

export function parseConfFile(text: string): ConfFile {
  const file: ConfFile = { entries: [], malformed: [] };
  for (const line of activeLines(text)) {
    const [, name, quoted, bare = ''] = ENTRY.exec(line) ?? [];
    if (name === undefined) file.malformed.push(line);
    else file.entries.push([name, quoted === undefined ? bare : unescape(quoted)]);
  }
  return file;
}

export function renderSettings(settings: Settings): string[] {
  return Object.entries(settings).map(([name, value]) => `${name} = ${quoteSetting(value)}`);
}
