// Checks the certificates that a spec provides. No message quotes a file, which may be a key.
import { type KeyObject, type X509Certificate, createPrivateKey } from 'node:crypto';
import { readFileSync, statSync } from 'node:fs';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import { type StackConfig, revealSecret } from '../../../host/secrets.js';
import { holderId, namesFor, pairFor, providedFor } from '../spec/holders.js';
import { PEM_START } from '../spec/schema.js';
import type { KeyPair } from '../spec/spec.js';
import { factsOf, parseCertificates, pathOf } from './certificates.js';
import type { ProvidedCertificate, TlsObservation } from './state.js';

const SERVER_AUTH = '1.3.6.1.5.5.7.3.1';
const MOST_BYTES = 1024 ** 2;

export function readCertificates(key: string, given: string): X509Certificate[] {
  let text = given;
  try {
    if (!given.includes(PEM_START)) {
      const stats = statSync(given);
      text = stats.isFile() && stats.size <= MOST_BYTES ? readFileSync(given, 'utf8') : '';
    }
  } catch (error) {
    throw new PgsteadyError(`${key} cannot be read: ${messageOf(error)}.`);
  }
  try {
    const certificates = parseCertificates(text);
    if (certificates.length > 0) return certificates;
  } catch {
    // As for a file with none.
  }
  throw new PgsteadyError(`${key} holds no certificate in PEM, or a damaged one.`);
}

export function parseKey({ key }: KeyPair, text: string): KeyObject {
  try {
    return createPrivateKey({ key: text, passphrase: '' });
  } catch {
    throw new PgsteadyError(`${key}.privateKey is not a key in PEM, or it has a passphrase.`);
  }
}

function unfitness(chain: X509Certificate[], roots: X509Certificate[], now: number): string | undefined {
  const [leaf] = chain;
  const path = pathOf(chain, roots);
  if (!leaf || path.length === 0)
    return 'does not lead to a root in tls.ca. Put any intermediate certificates after it, in the same file';
  for (const { validFrom, validTo, subject } of path) {
    const which = subject === leaf.subject ? '' : `depends on "${subject.replaceAll('\n', ', ')}", which `;
    if (Date.parse(validTo) <= now) return `${which}expired on ${new Date(validTo).toISOString().slice(0, 10)}`;
    if (Date.parse(validFrom) > now) return `${which}is not valid until ${new Date(validFrom).toISOString()}`;
  }
  if ((leaf.keyUsage as string[] | undefined)?.includes(SERVER_AUTH) === false)
    return 'is not for a server: its extended key usage lacks serverAuth';
  return (leaf.publicKey.asymmetricKeyDetails?.modulusLength ?? Infinity) < 2048
    ? 'has a key of under 2048 bits, which the server refuses'
    : undefined;
}

function check(
  pair: KeyPair,
  names: string[],
  roots: X509Certificate[],
  config: StackConfig | undefined,
  now: number,
): ProvidedCertificate {
  const key = `${pair.key}.certificate`;
  const chain = readCertificates(key, pair.certificate);
  const fault = unfitness(chain, roots, now);
  if (fault !== undefined) throw new PgsteadyError(`${key} ${fault}.`);
  const facts = factsOf(chain, roots, names);
  if (facts?.names[0] !== names[0])
    throw new PgsteadyError(`${key} is not for ${names[0] ?? ''}. It names ${chain[0]?.subjectAltName ?? 'no host'}.`);
  if (!config) return { facts };
  let text: string;
  try {
    text = revealSecret(pair.privateKey, config);
  } catch (error) {
    return { facts, missingKey: `${pair.key}.privateKey cannot be used: ${messageOf(error)}.` };
  }
  if (!chain[0]?.checkPrivateKey(parseKey(pair, text)))
    throw new PgsteadyError(`${pair.key}.privateKey is not the key of ${key}.`);
  return { facts };
}

/** With no `config`, no key is read. */
export function observeTls(spec: Spec, config: StackConfig | undefined): TlsObservation {
  const { ca, clientCa } = spec.tls;
  const [now, problems, provided] = [Date.now(), new Set<string>(), new Map<string, ProvidedCertificate>()];
  const attempt = <Value>(read: () => Value): Value | undefined => {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      problems.add(error.message);
      return undefined;
    }
  };
  const roots = ca === undefined ? undefined : attempt(() => readCertificates('tls.ca', ca));
  for (const need of providedFor(spec)) {
    const [{ holder }, pair] = [need, pairFor(spec, need)];
    if (pair && roots)
      provided.set(holderId(holder), attempt(() => check(pair, namesFor(spec, holder), roots, config, now)) ?? {});
  }
  const clients =
    clientCa === undefined ? undefined : attempt(() => readCertificates('tls.clientCa', clientCa).join(''));
  return { now, roots: roots?.map(String) ?? [], clientCa: clients, provided, problems: [...problems] };
}
