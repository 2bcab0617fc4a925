import { writeFileSync } from 'node:fs';
import { redact, withoutSecrets } from '../core/spec/masking.js';
import { PgsteadyError, messageOf } from '../errors.js';

export interface Flags {
  stack?: string;
  format?: 'text' | 'json' | 'markdown';
  allow?: string[];
  yes?: boolean;
}

const secrets: string[] = [];

/** Nothing that is printed from now on shows these. */
export function hideFromOutput(texts: readonly string[]): void {
  secrets.push(...texts);
}

/** Anything but text is printed as JSON. */
export function print(output: string | object, indent = 2): void {
  process.stdout.write(
    typeof output === 'string' ? redact(output, secrets) : json(withoutSecrets(output, secrets), indent),
  );
}

/** Progress, warnings and errors, which go to standard error. */
export function printAside(text: string): void {
  process.stderr.write(redact(text, secrets));
}

export function json(value: unknown, indent = 2): string {
  return `${JSON.stringify(value, null, indent)}\n`;
}

export function writeResult(file: string, text: string): void {
  try {
    writeFileSync(file, text);
  } catch (error) {
    throw new PgsteadyError(`Cannot write ${file}: ${messageOf(error)}.`);
  }
}
