// The spec's hba rules, as PgBouncer has to enforce them: the servers see only its address. It knows fewer kinds of
// rule, and what it cannot say exactly is made stricter, never looser.
import { type HbaRule, hbaToken, isEverywhere, isNetwork, renderHbaRule, unquoted } from '../../../postgres/hba.js';
import { POOLER_ROLE, TRACKER_ROLE } from '../../../postgres/names.js';

/** PgBouncer logs in to the server with what a SCRAM login gave it, so even `trust` has to ask for the password. */
const BY_PASSWORD = new Set(['scram-sha-256', 'md5', 'password', 'trust']);
const TYPES: Record<string, string> = {
  host: 'host',
  hostssl: 'hostssl',
  hostnossl: 'hostnossl',
  hostnogssenc: 'host',
};

export interface PoolerRules {
  rules: HbaRule[];
  /** The rules by which the servers let the pooler in for those clients, with the rejects that hold everywhere. */
  admitted: HbaRule[];
  warnings: string[];
}

/** PostgreSQL ignores them, and PgBouncer would never match the rule. */
function withoutHostBits(network: string): string {
  const [, octets, bits = ''] = /^(\d+(?:\.\d+){3})\/(\d+)$/.exec(network) ?? [];
  const mask = (index: number): number => 0xff00 >> Math.min(8, Math.max(0, Number(bits) - index * 8));
  return octets === undefined
    ? network
    : `${octets
        .split('.')
        .map((octet, index) => Number(octet) & mask(index))
        .join('.')}/${bits}`;
}

function membersOf(group: string, groups: ReadonlyMap<string, readonly string[]>): string[] {
  const members = new Set([group]);
  for (const member of members) for (const [name, own] of groups) if (own.includes(member)) members.add(name);
  return [...members].filter((name) => !/\p{Cc}/u.test(name)).sort();
}

/** `groups` gives the groups of each role, since PgBouncer knows no +group. */
export function poolerRules(hba: readonly HbaRule[], groups: ReadonlyMap<string, readonly string[]>): PoolerRules {
  const own = { type: 'host', databases: ['all'], users: [POOLER_ROLE, TRACKER_ROLE], method: 'reject', options: [] };
  const result: PoolerRules = {
    rules: ['0.0.0.0/0', '::/0'].map((address) => ({ ...own, address })),
    admitted: [],
    warnings: [],
  };
  for (const [index, rule] of hba.entries()) {
    const [type, databases] = [TYPES[rule.type], rule.databases.filter((name) => name !== 'replication')];
    if (type === undefined || databases.length === 0) continue;
    const admits = BY_PASSWORD.has(rule.method) && rule.options.length === 0;
    const isVague = (name: string): boolean => /^(?:"?\/|@|samerole$|samegroup$)/.test(name);
    const exact = (names: string[]): string[] =>
      admits || !names.some(isVague) ? names.filter((name) => !isVague(name)) : ['all'];
    const users = exact(rule.users).flatMap((name) =>
      name.startsWith('+')
        ? membersOf(unquoted(name.slice(1)), groups).map((member) =>
            /^(?:all$|\+)/.test(member) ? `"${member}"` : hbaToken(member),
          )
        : name,
    );
    const { address = 'all' } = rule;
    const placed = address === 'all' || isNetwork(address);
    const addresses = isNetwork(address) ? [withoutHostBits(address)] : placed || !admits ? ['0.0.0.0/0', '::/0'] : [];
    const key = `postgres.hba[${index}], "${renderHbaRule({ ...rule, options: [] })}",`;
    if (!admits && rule.method !== 'reject')
      result.warnings.push(`${key} needs a login that the pooler cannot pass on, so it turns those clients away.`);
    else if (!placed || [...databases, ...rule.users].some(isVague))
      result.warnings.push(
        `${key} has a host name, a pattern or a keyword that PgBouncer does not know, so there it ${admits ? 'lets fewer clients in' : 'rejects more clients'}.`,
      );
    if (exact(databases).length === 0 || users.length === 0 || addresses.length === 0) continue;
    const method = admits ? 'scram-sha-256' : 'reject';
    for (const network of addresses)
      result.rules.push({ type, databases: exact(databases), users, address: network, method, options: [] });
    if (rule.method === 'reject' && isEverywhere(address)) result.admitted.push({ ...rule, databases });
    if (admits) result.admitted.push({ ...rule, type: type === 'hostssl' ? type : 'host', databases, method });
  }
  return result;
}
