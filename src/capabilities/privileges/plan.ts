// One step for each database whose privileges are not as declared.
import type { Draft } from '../../core/plan/draft.js';
import type { Change } from '../../core/plan/plan.js';
import { formatPath } from '../../core/spec/problem.js';
import { countOf, listOf } from '../../text.js';
import { ROLES, catalogOf, databasePart, present, reportUnknownRole } from '../access/index.js';
import { type Difference, type OfObjects, cascadeHint, defaultDifferences, objectDifferences } from './differences.js';
import type { Group, Holdings } from './observe.js';
import { type Grant, OBJECT_KINDS } from './spec/schema.js';
import { OF_PUBLIC, PUBLIC, type Rule, inOrder, rulesUnder } from './spec/spec.js';

function listed(privileges: readonly string[]): string {
  return privileges.join(', ') || 'none';
}

function heldText({ rule, held }: Difference): string {
  const names = held.map(({ privilege }) => privilege);
  return listed(inOrder(rule.kind, names)) + (held.some(({ isGrantable }) => isGrantable) ? ' with grant option' : '');
}

function scopeText({ to, kind, schema = '', object }: Rule): string {
  if (kind === 'database') return `${to} on the database`;
  if (kind === 'onSchema') return `${to} on the schema ${schema}`;
  return object === undefined ? `${to} on the ${kind} of ${schema}` : `${to} on ${schema}.${object}`;
}

/** It gives no count, since a saved plan must hold while migrations add tables. */
function changesOf(database: string, differences: readonly Difference[], isFuture: boolean): Change[] {
  return [...new Set(differences.map(({ rule }) => rule))].map((rule) => {
    const before = new Set(differences.filter((each) => each.rule === rule).map(heldText));
    const after = isFuture && !rule.future ? [] : rule.privileges;
    return {
      kind: 'grant',
      name: `${database}: ${scopeText(rule)}${isFuture ? ', to come' : ''}`,
      before: [...before].sort().join('; '),
      after: `${rule.isImplied ? 'at least ' : ''}${listed(after)}`,
    };
  });
}

/** A schema or a database that this plan makes. What it has from its template shows once it is there. */
function withNewPlaces(draft: Draft, database: string, found: Holdings | undefined): Holdings {
  const { owner = 'postgres', schemas = [] } = draft.spec.databases.find(({ name }) => name === database) ?? {};
  const toPublic = (...privileges: string[]): Group['acl'] =>
    privileges.map((privilege) => ({ to: PUBLIC, privilege, by: owner, isGrantable: false }));
  const holdings = found ?? {
    groups: [
      { kind: 'database', owner, count: 1, acl: toPublic(...(OF_PUBLIC.database ?? [])) },
      { kind: 'onSchema', schema: 'public', owner, count: 1, acl: toPublic('usage') },
    ],
    defaults: [],
    creators: [{ schema: 'public', roles: [owner] }],
    singled: [],
  };
  const added = present(schemas).filter(({ name }) => !holdings.creators.some(({ schema }) => schema === name));
  return {
    ...holdings,
    groups: [
      ...holdings.groups,
      ...added.map(({ name }): Group => ({ kind: 'onSchema', schema: name, owner, count: 1, acl: [] })),
    ],
    creators: [...holdings.creators, ...added.map(({ name }) => ({ schema: name, roles: [owner] }))],
  };
}

function warnOfWhatIsLacking(
  draft: Draft,
  database: string,
  grants: readonly Grant[],
  { groups, creators }: Holdings,
): void {
  const lacking = grants.flatMap((grant) => {
    const { schema, objects = [] } = grant;
    if (schema !== undefined && !creators.some((each) => each.schema === schema)) return `the schema ${schema}`;
    const kinds: string[] = OBJECT_KINDS.filter((kind) => grant[kind]);
    const isThere = (name: string): boolean =>
      groups.some((group) => group.schema === schema && group.object === name && kinds.includes(group.kind));
    return objects.filter((name) => !isThere(name)).map((name) => `${schema ?? ''}.${name}`);
  });
  if (lacking.length > 0)
    draft.warn(
      undefined,
      `${formatPath(['databases', database, 'grants'])}: ${database} lacks ${listOf([...new Set(lacking)])} so far. An apply after the migration grants on that.`,
    );
}

/** A superuser's REVOKE counts as the owner's, so it cannot take back what it passed on before it was one. */
function refuseIrrevocable(draft: Draft, database: string, differences: readonly OfObjects[]): boolean {
  for (const { rule, excess, group } of differences) {
    const holding = excess.find(({ by }) => by !== group.owner && catalogOf(draft)?.roles.get(by)?.superuser);
    if (!holding) continue;
    draft.refusePart(
      undefined,
      `In ${database}, ${holding.privilege} of ${scopeText(rule)} cannot be revoked: it is from ${holding.by}, which is now a superuser. ${cascadeHint([holding.by])}`,
    );
    return true;
  }
  return false;
}

function alignDatabase(draft: Draft, database: string, grants: readonly Grant[]): void {
  const { spec, major, observation } = draft;
  const found = observation.privileges?.get(database);
  if (typeof found === 'string')
    return draft.refusePart(undefined, `${formatPath(['databases', database])} cannot be looked into: ${found}`);
  const [rules, holdings] = [rulesUnder(spec, grants, major), withNewPlaces(draft, database, found)];
  const leaving = spec.roles.filter(({ absent }) => absent).map(({ name }) => name);
  const [objects, defaults] = [objectDifferences(rules, holdings), defaultDifferences(rules, holdings, leaving)];
  warnOfWhatIsLacking(draft, database, grants, holdings);
  if (refuseIrrevocable(draft, database, objects)) return;
  for (const { rule } of defaults.filter(({ schema }) => schema === undefined))
    draft.warn(
      undefined,
      `In ${database}, ${rule.to} loses default privileges on ${rule.kind} to come in every schema, those of new extensions too: PostgreSQL cannot take them back in one alone.`,
    );
  const changes = [...changesOf(database, objects, false), ...changesOf(database, defaults, true)];
  if (changes.length === 0) return;
  const count = [...new Set(objects.map(({ group }) => group))].reduce((sum, group) => sum + group.count, 0);
  const places = [
    ...(count > 0 ? [countOf(count, 'object')] : []),
    ...(defaults.length > 0 ? ['objects to come'] : []),
  ];
  draft.add(
    draft.primary,
    { action: 'grants', database, rules, leaving },
    {
      reason: `the privileges on ${listOf(places)}, in ${database}`,
      changes,
      part: `the privileges of ${database}`,
      needs: [ROLES, databasePart(database)],
    },
  );
}

export function alignPrivileges(draft: Draft): void {
  const { spec, options } = draft;
  const catalog = spec.privileges && !options.restart ? catalogOf(draft) : undefined;
  if (!catalog) return;
  const roles = new Set([PUBLIC, ...catalog.roles.keys(), ...present(spec.roles).map(({ name }) => name)]);
  for (const { database, grants } of spec.privileges ?? []) {
    const unknown = [...grants.entries()].filter(([, { to }]) => !roles.has(to) && !catalog.assumed);
    for (const [index, { to }] of unknown)
      reportUnknownRole(draft, formatPath(['databases', database, 'grants', index, 'to']), to, roles);
    if (unknown.length === 0) alignDatabase(draft, database, grants);
  }
}
