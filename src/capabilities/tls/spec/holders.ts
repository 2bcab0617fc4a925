// Who needs a certificate, for which names.
import { needed } from '../../../core/spec/needs.js';
import type { Path } from '../../../core/spec/problem.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import type { Machine } from '../../../host/machine.js';
import type { KeyPair } from './spec.js';

declare module '../../../core/spec/needs.js' {
  interface Needs {
    /** For machines other than the servers. */
    certificates: CertificateNeed[];
  }
}

/** A server, or a program of some other `kind` on a machine. Each kind has names of its own. */
export interface Holder extends Machine {
  name: string;
  kind?: string;
}

export interface CertificateNeed {
  holder: Holder;
  /**
   * The servers log in to a `member`, and only the cluster's CA gives it a certificate. Clients dial a `frontend`, which
   * has one of its own, or a `passthrough`, whose names are on the servers'. All three verify the servers.
   */
  role: 'server' | 'member' | 'frontend' | 'passthrough';
  /** Where the spec can give it a certificate of its own, and that one. */
  pairPath?: Path;
  pair?: KeyPair;
  /** What has to read its files again when they change. */
  reloadUnit?: string;
}

export function holderId({ kind = 'server', name }: Holder): string {
  return `${kind} ${name}`;
}

export function holdersIn(spec: Spec, ...roles: CertificateNeed['role'][]): Holder[] {
  return needed(spec, 'certificates').flatMap(({ holder, role }) => (roles.includes(role) ? holder : []));
}

/** The first is the one that must fit. */
export function namesFor(spec: Spec, holder: Holder): string[] {
  const fronts = holder.kind === undefined ? holdersIn(spec, 'passthrough') : [];
  const own = [holder, ...fronts].flatMap(({ address, host, local }) => (local ? [address] : [address, host]));
  return [...new Set([...own, ...spec.tls.names, 'localhost', '127.0.0.1'].map((name) => name.toLowerCase()))];
}

export function needOfServer(server: Server): CertificateNeed {
  return { holder: server, role: 'server', pairPath: ['servers', server.name, 'tls'], pair: server.tls };
}

/** Those for whom the spec can provide a certificate. */
export function providedFor(spec: Spec): CertificateNeed[] {
  return [...spec.servers.map(needOfServer), ...needed(spec, 'certificates')].filter(({ pairPath }) => pairPath);
}

export function pairFor({ tls }: Spec, { pairPath, pair }: CertificateNeed): KeyPair | undefined {
  return pairPath && (pair ?? tls.pair);
}
