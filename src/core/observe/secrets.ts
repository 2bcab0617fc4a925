// The values of the secrets that a spec gives for settings, hba options and variables.
import { PgsteadyError, messageOf } from '../../errors.js';
import { type Secret, type StackConfig, isMisread, revealSecret, secretText } from '../../host/secrets.js';
import { shortHash } from '../../text.js';
import { needed } from '../spec/needs.js';
import { type Reference, SECRET_TEXT } from '../spec/references.js';
import type { Spec } from '../spec/spec.js';

/** Each map is by the secret's key in the spec. */
export interface ObservedSecrets {
  values: Map<string, string>;
  /** Why it cannot be used. */
  problems: Map<string, string>;
  warnings: string[];
}

function valueOf({ kind, source }: Reference, config: StackConfig): string {
  const value = revealSecret(source, config);
  if (value === '' || value.includes('\0')) throw new PgsteadyError('it is empty, or has a NUL character');
  if (kind === 'option' && /[\r\n]/.test(value)) throw new PgsteadyError('pg_hba.conf cannot hold a line break');
  return value;
}

function warningFor(key: string, source: Secret, config: StackConfig): string | undefined {
  try {
    const text = secretText(source, config);
    if (key.endsWith('.encryptionKey') && isMisread(text))
      return `${key} is not UTF-8, so the repository's key has U+FFFD in place of each such byte. Use that text to open it by hand.`;
    return /\s$/.test(text) ? `${key} ends with white space, which counts as part of it.` : undefined;
  } catch {
    // Whatever needs it says why.
    return undefined;
  }
}

export function observeSecrets(spec: Spec, config: StackConfig): ObservedSecrets {
  const [values, problems] = [new Map<string, string>(), new Map<string, string>()];
  for (const reference of spec.secrets) {
    try {
      values.set(reference.key, valueOf(reference, config));
    } catch (error) {
      problems.set(reference.key, messageOf(error));
    }
  }
  const warnings = [...spec.secrets, ...needed(spec, 'secrets')].flatMap(
    ({ key, source }) => warningFor(key, source, config) ?? [],
  );
  return { values, problems, warnings };
}

/** With no server asked, a secret counts as unchanged while it comes from the same place. */
export function assumedSecrets({ secrets }: Spec): ObservedSecrets {
  const standIn = (source: Secret): string => `${SECRET_TEXT} ${shortHash(JSON.stringify([source]))}`;
  return {
    values: new Map(secrets.map(({ key, source }) => [key, standIn(source)])),
    problems: new Map(),
    warnings: [],
  };
}
