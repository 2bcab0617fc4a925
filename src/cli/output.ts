import { json } from '../cluster/stored-file.js';
import { type Screen, printable, wrapped } from '../core/report/terminal.js';
import { redact, withoutSecrets } from '../core/spec/masking.js';
import { explain } from '../errors.js';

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

/** NO_COLOR and FORCE_COLOR count when they are not empty. */
export function screen(stream: NodeJS.WriteStream = process.stdout): Screen {
  const { NO_COLOR, FORCE_COLOR, TERM } = process.env;
  const isTerminal = stream.isTTY && TERM !== 'dumb';
  return {
    width: (isTerminal && stream.columns) || undefined,
    hasColour: !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== '0' : isTerminal),
  };
}

/** Secrets are hidden first, since a line may break inside one. */
export function fitted(text: string, stream?: NodeJS.WriteStream): string {
  return printable(redact(text, secrets)).replace(/^.+$/gm, (line) => wrapped(screen(stream), line));
}

export function printError(error: unknown): void {
  printAside(`${fitted(explain(error), process.stderr)}\n`);
}
