// Reads the JSON files that pgsteady writes for its users to keep.
import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { decode } from '../decode.js';
import { PgsteadyError, messageOf } from '../errors.js';

export interface StoredFormat {
  format: string;
  version: number;
  /** Such as "saved plan". */
  noun: string;
  /** The command that writes one. */
  madeBy: string;
  /** What else to say of a file that cannot be read. */
  hint?: string;
}

/** The file's JSON, once it is known to be of this format, and of no later version. */
export function readStoredFile(file: string, { format, version, noun, madeBy, hint }: StoredFormat): unknown {
  let json: unknown;
  try {
    json = JSON.parse(decode(readFileSync(file)).replace(/^\uFEFF/, ''));
  } catch (error) {
    const cause = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
    throw new PgsteadyError(`Cannot read the ${noun} ${file}: ${cause}.${hint === undefined ? '' : ` ${hint}`}`);
  }
  const head = z.object({ format: z.literal(format), version: z.number() }).safeParse(json).data;
  if (!head) throw new PgsteadyError(`${file} is not a ${noun}. Make one with \`${madeBy}\`.`);
  if (head.version > version)
    throw new PgsteadyError(`${file} has format ${head.version}, from a newer pgsteady. Upgrade pgsteady.`);
  return json;
}

/** `parent` is the place of `json` in the file. */
export function undamaged<Value>(file: string, schema: z.ZodType<Value>, json: unknown, ...parent: string[]): Value {
  // Each schema is used once, so compiling it would only cost time.
  const { data, error } = schema.safeParse(json, { jitless: true });
  if (!error) return data;
  throw new PgsteadyError(`${file} is damaged at ${[...parent, ...(error.issues[0]?.path ?? [])].join('.')}.`);
}
