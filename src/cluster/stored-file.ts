// Writes and reads the files that pgsteady gives its users to keep.
import { readFileSync, writeFileSync } from 'node:fs';
import * as z from 'zod';
import { decode } from '../decode.js';
import { PgsteadyError, messageOf } from '../errors.js';

export function json(value: unknown, indent = 2): string {
  return `${JSON.stringify(value, null, indent)}\n`;
}

/** `name` is what an error calls the file. */
export function writeResult(file: string, text: string, name = file): void {
  try {
    writeFileSync(file, text);
  } catch (error) {
    throw new PgsteadyError(`Cannot write ${name}: ${messageOf(error)}.`);
  }
}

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
  let content: unknown;
  try {
    content = JSON.parse(decode(readFileSync(file)).replace(/^\uFEFF/, ''));
  } catch (error) {
    const cause = error instanceof SyntaxError ? 'it is not JSON' : messageOf(error);
    throw new PgsteadyError(`Cannot read the ${noun} ${file}: ${cause}.${hint === undefined ? '' : ` ${hint}`}`);
  }
  const head = z.object({ format: z.literal(format), version: z.number() }).safeParse(content).data;
  if (!head) throw new PgsteadyError(`${file} is not a ${noun}. Make one with \`${madeBy}\`.`);
  if (head.version > version)
    throw new PgsteadyError(`${file} has format ${head.version}, from a newer pgsteady. Upgrade pgsteady.`);
  return content;
}

/** `parent` is the place of `content` in the file. */
export function undamaged<Value>(file: string, schema: z.ZodType<Value>, content: unknown, ...parent: string[]): Value {
  // Each schema is used once, so compiling it would only cost time.
  const { data, error } = schema.safeParse(content, { jitless: true });
  if (!error) return data;
  throw new PgsteadyError(`${file} is damaged at ${[...parent, ...(error.issues[0]?.path ?? [])].join('.')}.`);
}
