// repmgr's role, database and records, on the primary.
import { isDeepStrictEqual } from 'node:util';
import type { Draft } from '../../../core/plan/draft.js';
import { upstreamOf } from '../../../core/plan/links.js';
import type { Change } from '../../../core/plan/plan.js';
import { REPMGR_ROLE } from '../../../postgres/names.js';
import { quoteLiteral } from '../../../postgres/quote.js';
import { listOf } from '../../../text.js';
import { alignRoles, catalogOf } from '../../access/index.js';
import { failoverLayout } from '../host/layout.js';
import { repmgrRole } from '../needs.js';
import type { Registration } from '../observe/members.js';
import { REPMGR_DATABASE } from '../spec/spec.js';
import { type Member, registrationsOf } from './members.js';
import { repmgrState } from './state.js';

/** Says whether they are there afterwards. */
export function provideRepmgr(draft: Draft): boolean {
  const { primary } = draft;
  const failover = repmgrState(draft);
  const catalog = failover.provided ? undefined : catalogOf(draft);
  if (!catalog) return failover.provided ?? false;
  alignRoles(draft, [repmgrRole()], catalog);
  if (!catalog.databases.has(REPMGR_DATABASE))
    draft.add(
      primary,
      { action: 'database', batches: [{ statements: [`create database ${REPMGR_DATABASE} template template0`] }] },
      { reason: "create repmgr's own database" },
    );
  return (failover.provided = true);
}

export function rowsFor(draft: Draft, members: readonly Member[]): Registration[] {
  const found = registrationsOf(draft);
  const idOf = new Map(members.map(({ node, peer }) => [node, peer.id]));
  return members
    .map(({ node, peer }) => {
      const { id, nodeName: name, priority, location, link, slot = null } = peer;
      const was = found.find((row) => row.id === id);
      const isPrimary = node === draft.primary;
      const upstream = node && (node.streamsFrom ?? upstreamOf(draft, node, draft.primary));
      return {
        id,
        name,
        type: !node ? 'witness' : isPrimary ? 'primary' : 'standby',
        upstream: isPrimary ? null : (idOf.get(upstream ?? draft.primary) ?? idOf.get(draft.primary) ?? null),
        // repmgr itself notes who is away.
        active: node && !node.running ? (was?.active ?? true) : true,
        priority,
        location,
        link,
        slot,
        configFile: peer.stateDir === '' ? (was?.configFile ?? '') : `${failoverLayout(peer).directory}/repmgr.conf`,
      };
    })
    .sort((a, b) => a.id - b.id);
}

/** What `repmgr ... register` would write, in one transaction, where that takes a command on each host. */
export function registrationSql(rows: readonly Registration[]): string[] {
  const value = (item: string | number | boolean | null): string =>
    typeof item === 'string' ? quoteLiteral(item) : String(item);
  const values = rows.map(
    ({ id, upstream, active, name, type, location, priority, link, slot, configFile }) =>
      `(${[id, upstream, active, name, type, location, priority, link, REPMGR_ROLE, slot, configFile].map(value).join(', ')})`,
  );
  return [
    'create extension if not exists repmgr',
    'alter extension repmgr update',
    'insert into repmgr.voting_term select 1 where not exists (select from repmgr.voting_term)',
    // Whoever can connect can take the lock that the guards of pgsteady 0.1.0 go by.
    `revoke all on database ${REPMGR_DATABASE} from public`,
    'lock repmgr.nodes in exclusive mode',
    'delete from repmgr.nodes',
    `insert into repmgr.nodes (node_id, upstream_node_id, active, node_name, type, location, priority, conninfo, repluser, slot_name, config_file) values ${values.join(', ')}`,
  ];
}

function changesBetween(before: readonly Registration[], after: readonly Registration[]): Change[] {
  return after.flatMap((row) => {
    const was = before.find(({ id }) => id === row.id);
    return (['priority', 'location'] as const)
      .filter((key) => was && was[key] !== row[key])
      .map((key): Change => ({
        kind: 'failover',
        name: `${key} of ${row.name}`,
        before: String(was?.[key]),
        after: String(row[key]),
      }));
  });
}

export function register(draft: Draft, members: readonly Member[]): Registration[] {
  const { nodes } = draft;
  const failover = repmgrState(draft);
  const [before, rows] = [registrationsOf(draft), rowsFor(draft, members)];
  const isCurrent = failover.registered !== undefined || nodes.some(({ seen }) => seen?.failover?.repmgr?.current);
  if (isCurrent && isDeepStrictEqual(before, rows)) return rows;
  const changed = rows.filter((row) => !before.some((was) => isDeepStrictEqual(was, row))).map(({ name }) => name);
  const gone = before.filter(({ id }) => !rows.some((row) => row.id === id)).map(({ name }) => name);
  const parts = [
    ...(changed.length > 0 ? [`register ${listOf(changed)} with repmgr`] : []),
    ...(gone.length > 0 ? [`unregister ${listOf(gone)}`] : []),
  ];
  draft.add(
    draft.primary,
    { action: 'register', statements: registrationSql(rows) },
    {
      reason: parts.join('; ') || "update repmgr's extension, and let no other role into its database",
      changes: changesBetween(before, rows),
    },
  );
  return (failover.registered = rows);
}
