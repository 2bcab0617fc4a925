import { createHash, createHmac, pbkdf2, randomBytes } from 'node:crypto';
import { promisify } from 'node:util';

/** A verifier that asks for more is replaced, rather than holding up every plan. */
const MOST_ITERATIONS = 5_000_000;

/** As in libpq, a password that SASLprep refuses is used as it is. */
async function prepared(password: string): Promise<string> {
  if (/^[ -~]*$/.test(password)) return password;
  // Its tables take time to unpack.
  const { default: saslprep } = await import('@mongodb-js/saslprep');
  try {
    return saslprep(password) || password;
  } catch {
    return password;
  }
}

export async function scramVerifier(
  password: string,
  salt: Buffer = randomBytes(16),
  iterations = 4096,
): Promise<string> {
  const salted = await promisify(pbkdf2)(await prepared(password), salt, iterations, 32, 'sha256');
  const key = (label: string): Buffer => createHmac('sha256', salted).update(label).digest();
  const storedKey = createHash('sha256').update(key('Client Key')).digest('base64');
  return `SCRAM-SHA-256$${iterations}:${salt.toString('base64')}$${storedKey}:${key('Server Key').toString('base64')}`;
}

export async function verifierAccepts(verifier: string, password: string): Promise<boolean> {
  const [, iterations, salt] = /^SCRAM-SHA-256\$([1-9]\d*):([^$]+)\$/.exec(verifier) ?? [];
  if (salt === undefined || Number(iterations) > MOST_ITERATIONS) return false;
  return (await scramVerifier(password, Buffer.from(salt, 'base64'), Number(iterations))) === verifier;
}

/** The server stores such a password as it is. */
function isVerifier(password: string): boolean {
  return /^(?:md5[\da-f]{32}|SCRAM-SHA-256\$\d+:[\w+/=]+\$[\w+/]{43}=:[\w+/]{43}=)$/.test(password);
}

/** What is to be stored for a role's `password`, which may be a verifier already. */
export async function storedForm(password: string, iterations?: number): Promise<string> {
  return isVerifier(password) ? password : scramVerifier(password, undefined, iterations);
}

export async function isStoredAs(stored: string, password: string): Promise<boolean> {
  return isVerifier(password) ? stored === password : verifierAccepts(stored, password);
}

export function generatePassword(): string {
  return randomBytes(32).toString('base64url');
}

/** The password of another of pgsteady's roles. The replication password cannot be worked out from it. */
export function derivedPassword(replicationPassword: string, role: string): string {
  return createHmac('sha256', replicationPassword).update(role).digest('base64url');
}
