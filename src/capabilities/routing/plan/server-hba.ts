// The rules by which a server lets the proxies in.
import { isIP } from 'node:net';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { renderHbaRule, singleHost } from '../../../postgres/hba.js';
import { POOLER_ROLE, TRACKER_ROLE } from '../../../postgres/names.js';
import type { Proxy } from '../spec/spec.js';
import { type BalancerRules, balancerRules } from './balancer-hba.js';
import { trackerDatabases } from './own-database.js';
import { poolerRules } from './pooler-hba.js';
import { routingState } from './state.js';

const LOOPBACK = '127.0.0.1/32';

/** Where the proxy connects from, as `node` resolves it. */
export function networksOf({ address }: Proxy, { seen }: Node): string[] {
  const found = seen?.host.addresses[address] ?? (isIP(address) ? [address] : []);
  // Debian resolves a host's own name to 127.0.1.1, and connects to that from 127.0.0.1.
  return found.map((ip) => singleHost(ip.startsWith('127.') ? '127.0.0.1' : ip));
}

export function rulesOfBalancer({ spec }: Draft, proxy: Proxy, node: Node): BalancerRules {
  return balancerRules(spec.postgres.hba, [
    proxy.address,
    proxy.host,
    ...networksOf(proxy, node).filter((network) => network !== LOOPBACK),
  ]);
}

export function proxyHbaLines(draft: Draft, node: Node): string[] {
  const { pooler, postgres } = draft.spec;
  // One that is leaving serves until its successor does. A balancer's rules go first, since nothing else enforces them.
  const proxies = (draft.observation.proxies ?? [])
    .map(({ proxy }) => proxy)
    .filter((proxy) => !routingState(draft).removed.has(proxy))
    .sort((a, b) => a.kind.localeCompare(b.kind));
  const admitted = pooler ? poolerRules(postgres.hba, new Map()).admitted : [];
  const own = (database: string, user: string): (typeof admitted)[number] => ({
    type: 'host',
    databases: [database],
    users: [user],
    method: 'scram-sha-256',
    options: [],
  });
  const trackerRules = trackerDatabases(draft).map((database) => own(database, TRACKER_ROLE));
  const lines = proxies.flatMap((proxy) => {
    const rules =
      proxy.kind === 'pooler' ? [own('all', POOLER_ROLE), ...admitted] : rulesOfBalancer(draft, proxy, node).passed;
    return networksOf(proxy, node).flatMap((address) =>
      [...trackerRules, ...rules].map((rule) => renderHbaRule({ ...rule, address })),
    );
  });
  // A later rule that goes by the address would take every client of a balancer for the balancer itself.
  const ends = proxies
    .filter((proxy) => proxy.kind === 'balancer' && rulesOfBalancer(draft, proxy, node).clients)
    .flatMap((proxy) => networksOf(proxy, node).filter((network) => network !== LOOPBACK))
    .map((network) => `host all,replication all ${network} reject`);
  return [...new Set([...lines, ...ends])];
}
