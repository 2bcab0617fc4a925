// What a reviewer should know about the proxies.
import type { Draft } from '../../../core/plan/draft.js';
import { needed } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';
import { shippedCatalogue } from '../../../postgres/catalogue.js';
import { isEverywhere, unquoted } from '../../../postgres/hba.js';
import { PROXY_DATABASE } from '../../../postgres/names.js';
import { canonicalValue } from '../../../postgres/values.js';
import { countOf } from '../../../text.js';
import { membershipsOf, present } from '../../access/index.js';
import { hasOwnTls } from '../../tls/index.js';
import type { Pooler, Proxy } from '../spec/spec.js';
import { shutsOutNetwork } from './balancer-hba.js';
import { type PoolerRules, poolerRules } from './pooler-hba.js';
import { rulesOfBalancer } from './server-hba.js';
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

function adviseOnBalancer(draft: Draft, proxy: Proxy): void {
  const { hba } = draft.spec.postgres;
  if (!rulesOfBalancer(draft, proxy, draft.primary).clients)
    return draft.warn(
      undefined,
      `A rule of postgres.hba names ${proxy.address}, so its balancer takes connections from anywhere, and every rule that covers that address applies to all of them.`,
    );
  for (const [index, rule] of hba.entries()) {
    if (rule.method !== 'reject' || isEverywhere(rule.address ?? 'all')) continue;
    draft.warn(
      undefined,
      `Through the balancer, postgres.hba[${index}] rejects ${shutsOutNetwork(rule) ? 'every client at its address' : 'those roles and databases from any address'}.`,
    );
  }
}

export function adviseOnRouting(draft: Draft): void {
  const { proxies, pooler, postgres } = draft.spec;
  for (const proxy of proxies) if (proxy.kind === 'balancer') adviseOnBalancer(draft, proxy);
  if (
    pooler &&
    !hasOwnTls(draft) &&
    !pooler.settings.client_tls_cert_file &&
    postgres.hba.some(({ type }) => type === 'hostssl')
  )
    draft.warn(
      undefined,
      'The pooler has no certificate, so no hostssl rule matches there. Set tls.mode to managed or provided.',
    );
  const declared = new Set(
    [...draft.spec.databases, ...needed(draft.spec, 'serviceDatabases')].map(({ name }) => name),
  );
  const others = [...(draft.observation.access?.catalog?.databases.values() ?? [])].filter(
    ({ name, isTemplate }) => !isTemplate && !['postgres', PROXY_DATABASE].includes(name) && !declared.has(name),
  );
  if (others.length > 0 && looksUpInEachDatabase(draft))
    draft.warn(
      undefined,
      `PgBouncer before 1.21 serves only postgres and the spec's \`databases\`, which leave out ${others[0]?.name ?? ''}${others.length > 1 ? ' and more' : ''}.`,
    );
}
