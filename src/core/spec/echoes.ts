// Errors end up in CI logs, and a value that is wrong may be a secret in the wrong place. Its line is named anyway.
import { HIDDEN, withoutUrlPasswords } from './masking.js';
import type { Problem } from './problem.js';
import { namedMapsIn } from './schema-keys.js';
import type { SpecSchema } from './schema.js';
import { valueAt } from './shape.js';
import { isContainer } from './texts.js';

const SHORT_WORD = /^(?:[a-z]{0,9}|.{0,4})$/;
const NUMBER_OR_NETWORK = /^(?:[+-]?[\d.]{1,8} ?[a-zA-Z]{0,3}|\d+(?:\.\d+){3,}(?:\/\d+)?)$/;

function isDeclared(schema: SpecSchema, document: unknown, name: string): boolean {
  return namedMapsIn(schema)
    .map((key) => valueAt(document, [key]))
    .some((names) => isContainer(names) && Object.hasOwn(names, name));
}

/** A key that has lost the space after its colon runs on into its value. */
function keyAlone(key: string): string {
  return key.replace(/([:=]).+/s, `$1${HIDDEN}`);
}

/** A cause repeats a value only in double quotes, and keeps it only if it could not be a secret. */
export function withoutEchoes(schema: SpecSchema, problem: Problem, document: unknown): Problem {
  const { path, cause, hint, inKey } = problem;
  const key = path.at(-1);
  if (inKey && typeof key === 'string')
    return {
      ...problem,
      path: [...path.slice(0, -1), keyAlone(key)],
      cause: cause.replaceAll(key, () => keyAlone(key)),
    };
  // What is close to a known word is a slip of that.
  if (hint.startsWith('Did you mean')) return problem;
  const isHarmless = (text: string): boolean =>
    SHORT_WORD.test(text) || NUMBER_OR_NETWORK.test(text) || isDeclared(schema, document, text);
  const hide = (whole: string, text: string): string => (isHarmless(text) ? whole : `"${HIDDEN}"`);
  return { ...problem, cause: withoutUrlPasswords(cause.replace(/"(.*)"/s, hide)) };
}
