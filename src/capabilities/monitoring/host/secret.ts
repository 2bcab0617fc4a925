// The password of the metrics, as each kind of site keeps it.
import { createHash } from 'node:crypto';
import { PgsteadyError } from '../../../errors.js';
import { type Secret, type StackConfig, revealSecret } from '../../../host/secrets.js';
import type { Site } from '../spec/sites.js';
import { METRICS_USER } from '../spec/spec.js';

/** bcrypt looks at no more. */
const MOST_BYTES = 72;

export function givenPassword(secret: Secret, config: StackConfig): string {
  const password = revealSecret(secret, config);
  // Prometheus trims what it reads from a file.
  if (!/^\S(?:.*\S)?$/.test(password) || password.includes('\0') || Buffer.byteLength(password) > MOST_BYTES)
    throw new PgsteadyError(`it must be one line of 1 to ${MOST_BYTES} bytes, with no space at either end`);
  return password;
}

/** Only Prometheus has to send it. The others compare a hash of the header that they get. */
export function secretFor({ kind }: Site, password: string): string {
  if (kind === 'prometheus') return password;
  const header = `Basic ${Buffer.from(`${METRICS_USER}:${password}`).toString('base64')}`;
  return `${createHash('sha256').update(header).digest('hex').toUpperCase()}\n`;
}
