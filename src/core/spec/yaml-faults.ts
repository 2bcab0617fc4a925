// Words what the YAML parser finds. Many of its own messages quote the file, and so could print a secret.
import type { YAMLError } from 'yaml';
import type { Problem } from './problem.js';

type Fault = Pick<Problem, 'cause' | 'hint'>;

export const STAR_NEEDS_QUOTES: Fault = {
  cause: 'YAML takes a value that starts with * for an alias, and no anchor above has that name.',
  hint: "Put the value in quotes, as in '*'.",
};

const NEEDS_QUOTES: Fault = {
  cause: 'YAML does not take a value that starts with one of ! & % @ ` | > for text.',
  hint: 'Put the value in quotes.',
};

/** The parser's message for each of these has nothing from the file in it. */
const HINTS: Record<string, string> = {
  TAB_AS_INDENT: 'Indent with spaces.',
  BAD_INDENT: 'Correct the YAML here.',
  MISSING_CHAR: 'Correct the YAML here.',
  BLOCK_IN_FLOW: 'Put a value that has ": " in it in quotes.',
  BLOCK_AS_IMPLICIT_KEY: 'Put a value that has ": " in it in quotes.',
  MULTILINE_IMPLICIT_KEY: 'Look for a key with no colon, or no space after its colon.',
};

const ALIAS = /\*[\w-]+\s*(?:[,\]}#]|$)/y;

/** `line` is the one that the error is on. */
export function yamlFault({ code, message }: YAMLError, line: string): Fault {
  for (const { index, 0: lead } of line.matchAll(/(?:^\s*-\s+|:\s+|[[,]\s*)(?=\*)/g)) {
    ALIAS.lastIndex = index + lead.length;
    if (!ALIAS.test(line)) return STAR_NEEDS_QUOTES;
  }
  if (['TAG_RESOLVE_FAILED', 'BAD_SCALAR_START'].includes(code) || /:\s+(?:[!&]\S+\s+[!&]|[|>][^\s\d+-])/.test(line))
    return NEEDS_QUOTES;
  if (code === 'BAD_DQ_ESCAPE')
    return { cause: 'In double quotes a backslash starts an escape, and this is none.', hint: 'Use single quotes.' };
  const hint = HINTS[code];
  return hint
    ? { cause: `${message}.`, hint }
    : { cause: 'YAML cannot be read from here on.', hint: 'If this is one value, put it in quotes.' };
}
