// A server reads names and text in its files as bytes of its own encoding. Paths and commands go to the system.
import { isAscii } from '../bytes.js';
import type { Settings } from './catalogue.js';
import { fieldsOf, parseHbaRule, renderHbaRule } from './hba.js';

export type Convert = (text: string) => string;

const FOR_THE_SYSTEM =
  /(?:file|filename|dir|directory|directories|command|library|libraries|conninfo|(?<!search_)path)$/;

export function convertSettings(settings: Settings, convert: Convert): Settings {
  return Object.fromEntries(
    Object.entries(settings).map(([name, value]) => [name, FOR_THE_SYSTEM.test(name) ? value : convert(value)]),
  );
}

export function convertHbaLine(line: string, convert: Convert): string {
  const parsed = isAscii(line) ? undefined : parseHbaRule(line);
  if (!parsed || !('rule' in parsed)) return line;
  const { databases, users } = parsed.rule;
  return renderHbaRule({ ...parsed.rule, databases: databases.map(convert), users: users.map(convert) });
}

/** Only the role is the server's to read. */
export function convertIdentLine(line: string, convert: Convert): string {
  if (isAscii(line)) return line;
  return fieldsOf(line)
    .map((field, index) => (index === 2 ? convert(field) : field))
    .join(' ');
}
