// Certificates as the steps planned so far will leave them.
import type { Witness } from '../../repmgr/spec/spec.js';
import type { Files } from '../../../core/server/files.js';
import type { Observation } from '../../../core/observe/state.js';
import type { Proxy } from '../../routing/spec/spec.js';
import type { TlsFacts } from '../observe/state.js';
import { type KeyPair, holderId } from '../spec/spec.js';

/** Stands for the cluster's CA in a plan that makes it. */
export const NEW_AUTHORITY = 'the new CA';

/** A server, or with `proxy` a pooler or a balancer, or the `witness`. */
export interface Place {
  name: string;
  directory: string;
  proxy?: Proxy;
  witness?: Witness;
}

export type TlsOperation =
  | {
      action: 'trust';
      /** The server that has the cluster's CA, and what it does to that first. */
      authority?: { keptBy: Place; change?: 'make' | 'extend' };
      places: (Place & { roots: string[]; keepsAuthority: boolean; clientCa?: string })[];
    }
  | { action: 'certificate'; place: Place; source: { signer: Place; names: string[]; days: number } | KeyPair }
  /** With no files, the timer is removed. */
  | { action: 'renewal'; directory: string; files: Files };

export interface TlsDraft {
  /** By `holderId`, for those that can be seen. */
  held: Map<string, TlsFacts>;
}

export function tlsDraftOf({ servers, proxies = [], witnesses = [] }: Observation): TlsDraft {
  const seen = [
    ...servers.map((observed) => [observed.server, observed.seen ? observed.tls : undefined] as const),
    ...proxies.map(({ proxy, facts }) => [proxy, facts?.tls] as const),
    ...witnesses.map(({ witness, facts }) => [witness, facts?.tls] as const),
  ];
  return {
    held: new Map(seen.flatMap(([holder, facts]) => (facts ? [[holderId(holder), { ...facts }] as const] : []))),
  };
}
