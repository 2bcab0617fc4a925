import { readFileSync } from 'node:fs';
import { decode } from '../decode.js';
import { PgsteadyError } from '../errors.js';

/** Where a secret is. A function gives one that Pulumi has handed over. */
export type Secret = { env: string } | { file: string } | { config: string } | (() => string);

/** The Pulumi config values of the `pgsteady` namespace, by key. */
export type StackConfig = Readonly<Record<string, string>>;

export const FILE_FAULTS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EACCES: 'permission is denied',
  EISDIR: 'it is a directory',
};

// A name that fits none of these may be the secret itself, written in the wrong place, and is never repeated.
const VARIABLE_NAME = /^[A-Z_][A-Z\d_]*$/;
const CONFIG_KEY = /^[a-z][a-zA-Z_-]*\d?$/;
const FILE_PATH = /^[\w~./ -]*[./][\w. -]+$/;

const IN_PROGRAM = '(a Pulumi secret)';

/** Where a secret is, as that may be printed. */
export function shownSecret(secret: Secret): Exclude<Secret, () => string> {
  const shown = (name: string, pattern: RegExp): string => (pattern.test(name) ? name : '***');
  // A snapshot holds one in this form already.
  if (typeof secret === 'function' || ('config' in secret && secret.config === IN_PROGRAM))
    return { config: IN_PROGRAM };
  if ('env' in secret) return { env: shown(secret.env, VARIABLE_NAME) };
  return 'file' in secret ? { file: shown(secret.file, FILE_PATH) } : { config: shown(secret.config, CONFIG_KEY) };
}

function fileText(file: string): string {
  try {
    return decode(readFileSync(file)).replace(/\r?\n$/, '');
  } catch (error) {
    const { code = '' } = error as NodeJS.ErrnoException;
    throw new PgsteadyError(`its file cannot be read (${FILE_FAULTS[code] ?? code})`);
  }
}

/** Bytes that are not UTF-8 come as U+FFFD. */
export function secretText(secret: Secret, config: StackConfig): string {
  if (typeof secret === 'function') return secret();
  if ('file' in secret) return fileText(secret.file);
  const value = 'env' in secret ? process.env[secret.env] : config[secret.config];
  if (value) return value;
  if ('env' in secret)
    throw new PgsteadyError(
      `${VARIABLE_NAME.test(secret.env) ? `the environment variable ${secret.env}` : 'its environment variable'} is not set`,
    );
  const key = CONFIG_KEY.test(secret.config) ? `pgsteady:${secret.config}` : 'such key';
  throw new PgsteadyError(`the Pulumi config has no ${key} (outside Pulumi, pass --stack)`);
}

export function isMisread(text: string): boolean {
  return text.includes('\uFFFD');
}

export function revealSecret(secret: Secret, config: StackConfig): string {
  const text = secretText(secret, config);
  if (isMisread(text)) throw new PgsteadyError('it is neither UTF-8 nor UTF-16. Save it as UTF-8');
  return text;
}
