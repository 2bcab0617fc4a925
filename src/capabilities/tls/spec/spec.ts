// TLS, with every path absolute, and who needs a certificate for which names.
import type { Witness } from '../../repmgr/spec/spec.js';
import type { Proxy } from '../../routing/spec/spec.js';
import type { Secret } from '../../../core/spec/fields.js';
import { localPath, resolveSecret } from '../../../core/spec/machine.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import { PEM_START } from './schema.js';

export type TlsMode = NonNullable<SpecDocument['tls']['mode']>;

/** pgsteady sets these, unless the mode is `unmanaged`. */
export const TLS_SETTINGS = ['ssl', 'ssl_cert_file', 'ssl_key_file', 'ssl_ca_file'];

/** A certificate is PEM text, or the path of a file with it. */
export interface KeyPair {
  /** Where the spec gives it. */
  key: string;
  certificate: string;
  privateKey: Secret;
}

export interface Tls {
  /** Absent where it depends on whether the cluster was adopted. */
  mode?: TlsMode;
  names: string[];
  ca?: string;
  clientCa?: string;
  pair?: KeyPair;
}

function located(pem: string): string {
  return pem.includes(PEM_START) ? pem : localPath(pem);
}

export function resolvePair(key: string, given: Partial<Omit<KeyPair, 'key'>> | undefined): KeyPair | undefined {
  const { certificate, privateKey } = given ?? {};
  return certificate === undefined || !privateKey
    ? undefined
    : { key, certificate: located(certificate), privateKey: resolveSecret(privateKey) };
}

export function resolveTls({ tls, postgres, servers }: SpecDocument): Tls {
  const names = [postgres, ...Object.values(servers)].flatMap(({ settings }) => Object.keys(settings));
  const bySettings = names.some((name) => TLS_SETTINGS.includes(name.toLowerCase()));
  return {
    mode:
      tls.mode ??
      (bySettings ? 'unmanaged' : tls.clientCa === undefined && tls.names.length === 0 ? undefined : 'managed'),
    names: tls.names,
    ca: tls.ca && located(tls.ca),
    clientCa: tls.clientCa && located(tls.clientCa),
    pair: resolvePair('tls', tls),
  };
}

export type Holder = Server | Proxy | Witness;

/** The first is the one that must fit. A balancer passes TLS through, so its names are on the servers' certificates. */
export function namesFor({ tls, proxies }: Spec, holder: Holder): string[] {
  const fronts = 'dataDir' in holder ? proxies.filter(({ kind }) => kind === 'balancer') : [];
  const own = [holder, ...fronts].flatMap(({ address, host, local }) => (local ? [address] : [address, host]));
  return [...new Set([...own, ...tls.names, 'localhost', '127.0.0.1'].map((name) => name.toLowerCase()))];
}

export function pairFor({ tls, pooler }: Spec, holder: Holder): KeyPair | undefined {
  if ('kind' in holder) return pooler?.tls ?? tls.pair;
  return 'dataDir' in holder ? (holder.tls ?? tls.pair) : undefined;
}

export function certificateHolders({ servers, proxies }: Spec): (Server | Proxy)[] {
  return [...servers, ...proxies.filter(({ kind }) => kind === 'pooler')];
}

/** Each kind has names of its own. */
export function holderId(holder: Holder): string {
  if ('kind' in holder) return `${holder.kind} ${holder.name}`;
  return `${'dataDir' in holder ? 'server' : 'witness'} ${holder.name}`;
}
