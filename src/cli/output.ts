import { writeFileSync } from 'node:fs';
import { PgsteadyError, messageOf } from '../errors.js';

export interface Flags {
  stack?: string;
  format?: 'text' | 'json' | 'markdown';
  allow?: string[];
  yes?: boolean;
}

export function print(text: string): void {
  process.stdout.write(text);
}

export function json(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}

export function writeResult(file: string, text: string): void {
  try {
    writeFileSync(file, text);
  } catch (error) {
    throw new PgsteadyError(`Cannot write ${file}: ${messageOf(error)}.`);
  }
}
