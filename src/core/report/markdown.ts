// Text from a spec or a server, made inert for GitHub's and GitLab's Markdown, and for Mermaid.
import { printable } from './terminal.js';

/** A word joiner, which keeps a mention, a reference or an address from becoming a link. */
const JOINER = '&#8288;';

function oneLine(value: string): string {
  return printable(value).replace(/[\u2028\u2029\u202a-\u202e\u2066-\u2069]/g, '?');
}

export function text(value: string): string {
  return oneLine(value)
    .replace(/[\\`*_[\]<>|~&$!#{}]/g, '\\$&')
    .replace(/@|\\#|:(?=\/\/)|(?<=www)(?=\.)|\\!(?=\d)/gi, `$&${JOINER}`)
    .replaceAll('\n', '<br>');
}

/** For a table's cell, or with `inTable` false for a paragraph. */
export function code(value: string, inTable = true): string {
  const line = oneLine(value).replaceAll('\n', '\\n') || "''";
  const fence = '`'.repeat(Math.max(0, ...(line.match(/`+/g) ?? []).map(({ length }) => length)) + 1);
  const pad = /^[` ]|[` ]$/.test(line) ? ' ' : '';
  return `${fence}${pad}${inTable ? line.replaceAll('|', '\\|') : line}${pad}${fence}`;
}

export function mermaidText(value: string): string {
  return oneLine(value).replace(/[^\p{L}\p{N} ,.-]/gu, (character) => `#${character.codePointAt(0) ?? 63};`);
}

export function markdownTable(head: readonly string[], rows: readonly (readonly string[])[]): string {
  return [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`).join('\n');
}
