import { PgsteadyError, messageOf } from '../../../errors.js';
import { type StackConfig, revealSecret, secretText } from '../../../host/secrets.js';
import { type Repository, SECRET_NAMES, type SecretName } from '../spec/spec.js';

export interface RepositorySecrets {
  values: Partial<Record<SecretName, string>>;
  /** By key in the spec. */
  problems: Record<string, string>;
}

export function secretsOf(repository: Repository | undefined, config: StackConfig): RepositorySecrets {
  const secrets: RepositorySecrets = { values: {}, problems: {} };
  for (const name of SECRET_NAMES) {
    const secret = repository?.secrets[name];
    if (!repository || !secret) continue;
    try {
      // A repository may have been encrypted under a key that was misread, and opens only under the same.
      const value = (name === 'encryptionKey' ? secretText : revealSecret)(secret, config);
      if (value === '' || value.trim() !== value || /[\p{Cc}\u2028\u2029]/u.test(value))
        throw new PgsteadyError('pgBackRest needs one line, with no space at either end');
      secrets.values[name] = value;
    } catch (error) {
      secrets.problems[`${repository.key}.${name}`] = messageOf(error);
    }
  }
  return secrets;
}
