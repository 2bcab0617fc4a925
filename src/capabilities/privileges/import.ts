// The privileges of a running cluster, as far as a spec can give them without changing any.
import type { ImportNotes, Importer } from '../../core/importer.js';
import { listOf } from '../../text.js';
import { type ByDatabase, importedDatabaseKeys, readImportedDatabases, unlessEmpty } from '../access/index.js';
import { defaultDifferences, objectDifferences } from './differences.js';
import { type Group, type Holdings, readHoldings } from './observe.js';
import { type Grant, type Kind, OBJECT_KINDS } from './spec/schema.js';
import { OF_PUBLIC, PUBLIC, inOrder, rulesOf } from './spec/spec.js';

const MOST_NAMED = 20;

/** What PostgreSQL gives by itself. */
function usualFor(to: string, { kind, schema }: Group): string[] {
  if (to !== PUBLIC) return [];
  return kind === 'onSchema' && schema === 'public' ? ['usage'] : (OF_PUBLIC[kind] ?? []);
}

function heldBy(to: string, { kind, acl }: Pick<Group, 'kind' | 'acl'>): string[] {
  const names = acl.filter((holding) => holding.to === to).map(({ privilege }) => privilege);
  return inOrder(kind, names);
}

/** Only a default privilege shows that the whole schema is meant. Without one, no later table may get what these have. */
function grantsOn(to: string, kind: Kind, schema: string | undefined, { groups: all, defaults }: Holdings): Grant[] {
  const groups = all.filter((group) => group.kind === kind && group.schema === schema && group.owner !== to);
  const toCome = defaults.filter((found) => found.kind === kind && found.schema === schema && schema !== undefined);
  const [whole] = toCome.map((found) => heldBy(to, found)).filter((privileges) => privileges.length > 0);
  if (whole) return [{ to, schema, [kind]: whole }];
  const unusual = groups.filter((group) => heldBy(to, group).join() !== usualFor(to, group).join());
  return [...new Set(unusual.map((group) => heldBy(to, group).join()))].map((list) => {
    const members = unusual
      .filter((group) => heldBy(to, group).join() === list)
      .flatMap((group) => group.members ?? []);
    const objects = OBJECT_KINDS.some((each) => each === kind)
      ? [...new Set(members.map(([name]) => name))].sort()
      : undefined;
    return { to, schema, [kind]: list.split(',').filter(Boolean), objects };
  });
}

/** As a plan would see them, with the objects that the grant names apart. */
function changesNothing(grant: Grant, holdings: Holdings): boolean {
  const groups = holdings.groups.flatMap((group) => {
    const named = group.members?.filter(([name]) => grant.objects?.includes(name)) ?? [];
    return grant.objects && OBJECT_KINDS.some((kind) => kind === group.kind)
      ? named.map(([object]) => ({ ...group, object }))
      : group;
  });
  const [rules, seen] = [rulesOf([grant], Infinity), { ...holdings, groups }];
  return objectDifferences(rules, seen).length + defaultDifferences(rules, seen, []).length === 0;
}

function importedGrants(holdings: Holdings, database: string, notes: ImportNotes): Grant[] {
  const { groups, defaults, creators } = holdings;
  const holders = [...groups, ...defaults].flatMap(({ acl }) => acl.map(({ to }) => to));
  const grantees = [...new Set([PUBLIC, ...holders])].filter((name) => !name.startsWith('pgsteady_')).sort();
  const candidates = grantees.flatMap((to) => [
    ...grantsOn(to, 'database', undefined, holdings),
    ...creators.flatMap(({ schema }) =>
      (['onSchema', ...OBJECT_KINDS] as const).flatMap((kind) => grantsOn(to, kind, schema, holdings)),
    ),
  ]);
  const fitting = candidates.filter(
    (grant) => (grant.objects?.length ?? 0) <= MOST_NAMED && changesNothing(grant, holdings),
  );
  const others = new Set(candidates.filter((grant) => !fitting.includes(grant)).map(({ to }) => to));
  if (others.size > 0)
    notes.add(
      `In ${database}, some privileges of ${listOf([...others])} follow no rule that a spec can give. They stay as they are.`,
    );
  return fitting.map((grant) => {
    const withFuture = { ...grant, future: true };
    const isOfWholeSchema = !grant.objects && OBJECT_KINDS.some((kind) => grant[kind]);
    return isOfWholeSchema && changesNothing(withFuture, holdings) ? withFuture : grant;
  });
}

export const privilegeImporter: Importer<ByDatabase<Holdings>> = {
  read: (server) => readImportedDatabases(server, (sql) => readHoldings(sql, { objects: [], withMembers: true })),
  keys: (cluster, found) =>
    importedDatabaseKeys(cluster, found, (holdings, database) => ({
      grants: unlessEmpty(importedGrants(holdings, database, cluster.notes)),
    })),
};
