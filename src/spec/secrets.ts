import { readFileSync } from 'node:fs';
import { PgsteadyError, messageOf } from '../errors.js';
import type { Secret } from './fields.js';

/** The Pulumi config values of the `pgsteady` namespace, by key. */
export type StackConfig = Readonly<Record<string, string>>;

export function revealSecret(secret: Secret, config: StackConfig): string {
  if (typeof secret === 'function') return secret();
  if ('file' in secret) {
    try {
      return readFileSync(secret.file, 'utf8').replace(/\r?\n$/, '');
    } catch (error) {
      throw new PgsteadyError(`its file cannot be read (${messageOf(error)})`);
    }
  }
  const value = 'env' in secret ? process.env[secret.env] : config[secret.config];
  if (value) return value;
  throw new PgsteadyError(
    'env' in secret
      ? `the environment variable ${secret.env} is not set`
      : `the Pulumi config has no pgsteady:${secret.config} (outside Pulumi, pass --stack)`,
  );
}
