// What a reviewer should know about the proxies.
import { membershipsOf } from '../../access/plan/roles.js';
import { present } from '../../access/spec/spec.js';
import type { Draft } from '../../plan/draft.js';
import { shippedCatalogue } from '../../postgres/catalogue.js';
import { canonicalValue } from '../../postgres/values.js';
import type { Spec } from '../../spec/spec.js';
import { countOf } from '../../text.js';
import type { Pooler } from '../spec/spec.js';
import { type PoolerRules, poolerRules, unquoted } from './pooler-hba.js';
import { looksUpInEachDatabase } from './state.js';

/** Each declared role that can log in has a pool in each declared database that a rule opens to it. */
function poolCount({ roles, databases }: Spec, { rules }: PoolerRules): number {
  const admitting = rules
    .filter(({ method }) => method !== 'reject')
    .map((rule) => [rule.databases, rule.users].map((names) => new Set(names.map(unquoted))));
  const has = (names: Set<string> | undefined, name: string): boolean =>
    names?.has('all') === true || names?.has(name) === true;
  const users = present(roles).filter(({ login, superuser, replication }) => login && !superuser && !replication);
  const counts = present(databases).map(({ name }) => {
    const open = admitting.filter(([names]) => has(names, name));
    return users.filter((user) => open.some(([, names]) => has(names, user.name))).length;
  });
  return Math.max(
    1,
    counts.reduce((sum, count) => sum + count, 0),
  );
}

function poolerWarnings(spec: Spec, pooler: Pooler): string[] {
  const { postgres, proxies, roles } = spec;
  const rules = poolerRules(postgres.hba, membershipsOf(roles, undefined));
  const number = (name: string): number =>
    Number(canonicalValue(shippedCatalogue(postgres.version ?? 18), name, postgres.settings[name]) ?? 0);
  const room =
    number('max_connections') -
    number('superuser_reserved_connections') -
    number('reserved_connections') -
    proxies.length;
  const [hosts, pools, size] = [
    proxies.filter(({ kind }) => kind === 'pooler').length,
    poolCount(spec, rules),
    pooler.poolSize + pooler.reservePoolSize,
  ];
  const capped = Number(pooler.settings.max_db_connections) * Math.max(1, present(spec.databases).length) || Infinity;
  const most = hosts * Math.min(pools * size, capped);
  return [
    ...rules.warnings,
    ...(most > room
      ? [
          `The pools can take ${most} connections (${countOf(hosts, 'host')}, ${countOf(pools, 'pool')} of ${size}), and max_connections leaves ${room}. Lower pooler.poolSize, or raise that.`,
        ]
      : []),
    ...(pooler.mode === 'session'
      ? ['With pooler.mode session, clients lose their connections in a restart or a switchover.']
      : []),
  ];
}

export function routingSpecWarnings(spec: Spec): string[] {
  const hidden =
    "HAProxy hides a client's address from PostgreSQL: whoever may connect to the balancer can use any rule of postgres.hba that it passes on.";
  return [...(spec.pooler ? poolerWarnings(spec, spec.pooler) : []), ...(spec.loadBalancer ? [hidden] : [])];
}

export function adviseOnRouting(draft: Draft): void {
  const declared = new Set(draft.spec.databases.map(({ name }) => name));
  const others = [...(draft.observation.access?.catalog?.databases.values() ?? [])].filter(
    ({ name, isTemplate }) => !isTemplate && !['postgres', 'repmgr'].includes(name) && !declared.has(name),
  );
  if (others.length > 0 && looksUpInEachDatabase(draft))
    draft.warn(
      undefined,
      `PgBouncer before 1.19 serves only postgres and the spec's \`databases\`, which leave out ${others[0]?.name ?? ''}${others.length > 1 ? ' and more' : ''}.`,
    );
}
