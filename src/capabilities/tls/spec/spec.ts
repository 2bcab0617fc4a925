// TLS, with every path absolute, and who needs a certificate for which names.
import { localPath, resolveSecret } from '../../../core/spec/machine.js';
import type { Needs } from '../../../core/spec/needs.js';
import { formatPath } from '../../../core/spec/problem.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import type { Secret } from '../../../host/secrets.js';
import { PEM_START, type TlsDocument } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec {
    tls: Tls;
  }

  interface Server {
    tls?: KeyPair;
  }
}

export type TlsMode = NonNullable<TlsDocument['tls']['mode']>;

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

function resolveTls({ tls, postgres, servers }: TlsDocument): Tls {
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

export function resolveTlsKeys(document: TlsDocument, { servers }: Spec): Partial<Spec> {
  const pairOf = ({ name }: Server): KeyPair | undefined =>
    resolvePair(formatPath(['servers', name, 'tls']), document.servers[name]?.tls);
  return { tls: resolveTls(document), servers: servers.map((server) => ({ ...server, tls: pairOf(server) })) };
}

export function tlsNeeds({ tls }: Spec): Partial<Needs> {
  const owned = {
    names: new RegExp(`^(?:${TLS_SETTINGS.join('|')})$`),
    hint: 'Use `tls`, or set `tls.mode: unmanaged`.',
  };
  return { ownedSettings: tls.mode === 'unmanaged' ? [] : [owned] };
}
