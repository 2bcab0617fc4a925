// Drops what the spec says is absent, each with a consent of its own. Nothing is dropped by cascade.
import type { Draft } from '../../../core/plan/draft.js';
import { type Path, formatPath } from '../../../core/spec/problem.js';
import { quoteIdentifier } from '../../../postgres/quote.js';
import { listOf } from '../../../text.js';
import type { Catalog, Contents, FoundDatabase, FoundRole, FoundTablespace, RoleUse } from '../observe/state.js';
import { inDependencyOrder } from '../spec/graph.js';
import { type Database, present } from '../spec/spec.js';
import { resetOfDefaults } from './default-privileges.js';
import { type Batch, ROLES, databasePart, mayDrop } from './work.js';

/** A role can be dropped only once its databases have been. */
const DROPS = 'the drops';

function addDrop(draft: Draft, path: Path, what: string, ...batches: Batch[]): void {
  const changes = [{ kind: String(path[0]).replace(/s$/, ''), name: formatPath(path), before: 'present' }];
  // Any of the declared roles and databases may be what replaces it.
  const needs = [ROLES, ...present(draft.spec.databases).map(({ name }) => databasePart(name))];
  const heldUp = needs.find((part) => draft.isHeldUp(part));
  if (heldUp !== undefined)
    return draft.refusePart(undefined, `${formatPath(path)} is not dropped while the work on ${heldUp} is held up.`);
  draft.add(
    draft.primary,
    { action: 'drop', batches },
    { reason: `drop ${what}`, impact: 'destructive', changes, part: DROPS, needs },
  );
}

/** Each comes before those that it requires. */
export function inOrderOfDropping<Item extends { name: string }>(
  items: readonly Item[],
  { extensions }: Contents,
): Item[] {
  const { order } = inDependencyOrder(new Map(extensions.map(({ name, requires = [] }) => [name, requires])));
  return items.toSorted((a, b) => order.indexOf(b.name) - order.indexOf(a.name));
}

/** Something that would keep it from being dropped, in the server's words. */
export function dependentOn({ dependents }: Contents, kind: 'extension' | 'schema', name: string): string | undefined {
  return dependents?.find((one) => one.kind === kind && one.name === name)?.object ?? undefined;
}

/** One that is refused holds up the rest, which it may need. */
function dropContents(draft: Draft, database: Database, catalog: Catalog): void {
  const { oid, contents } = catalog.databases.get(database.name) ?? {};
  if (typeof contents !== 'object') return;
  let isHeldUp = false;
  for (const [key, kind, loss] of [
    ['extensions', 'extension', 'its own tables go with it'],
    ['schemas', 'schema', 'it is dropped if it is empty'],
  ] as const) {
    const dropped = database[key].filter(
      ({ name, absent }) => absent && contents[key].some((found) => found.name === name),
    );
    for (const { name } of inOrderOfDropping(dropped, contents)) {
      const path = ['databases', database.name, key, name];
      const dependent = dependentOn(contents, kind, name);
      if (dependent) draft.refusePart(undefined, `${formatPath(path)} cannot be dropped: ${dependent} depends on it.`);
      const isNeeded =
        isHeldUp &&
        contents.extensions.some(({ schema, requires }) =>
          kind === 'schema' ? schema === name : requires?.includes(name),
        );
      if (dependent || !mayDrop(draft, path, [kind, database.name, name], oid, loss) || isNeeded) isHeldUp = true;
      else
        addDrop(draft, path, `the ${kind} ${name} from ${database.name}`, {
          database: database.name,
          statements: [`drop ${kind} ${quoteIdentifier(name)}`],
        });
    }
  }
}

/** Says whether it goes. */
function dropDatabase(draft: Draft, { name, oid, isTemplate, heldBy }: FoundDatabase): boolean {
  const path = ['databases', name];
  const obstacle = isTemplate
    ? `it is a template. Run ALTER DATABASE ${quoteIdentifier(name)} IS_TEMPLATE false first`
    : heldBy && `it has ${heldBy}. Remove that first`;
  if (obstacle) {
    draft.refusePart(undefined, `${formatPath(path)} cannot be dropped: ${obstacle}.`);
    return false;
  }
  if (
    !mayDrop(draft, path, ['database', name], oid, 'its sessions end, and all of its data is deleted on every server')
  )
    return false;
  addDrop(draft, path, `the database ${name}, and end its sessions`, {
    statements: [`drop database ${quoteIdentifier(name)} with (force)`],
  });
  return true;
}

function dropTablespace(draft: Draft, { name, oid }: FoundTablespace, catalog: Catalog): void {
  const path = ['tablespaces', name];
  const leavesIt = (database: string): boolean =>
    draft.changes.some((change) =>
      [
        ['databases', database],
        ['databases', database, 'tablespace'],
      ]
        .map(formatPath)
        .includes(change.name),
    );
  const users = [...catalog.databases.values()].filter((found) => found.tablespace === name && !leavesIt(found.name));
  if (users.length > 0)
    draft.refusePart(
      undefined,
      `${formatPath(path)} cannot be dropped: it holds the database ${listOf(users.map((found) => found.name))}.`,
    );
  else if (mayDrop(draft, path, ['tablespace', name], oid, 'it is dropped if it is empty'))
    addDrop(draft, path, `the tablespace ${name}`, { statements: [`drop tablespace ${quoteIdentifier(name)}`] });
}

/** A database passes to its new owner, and with it the schemas that the spec names. */
function isReleased({ spec }: Draft, role: string, { place, kind, count }: RoleUse, catalog: Catalog): boolean {
  const [declared, found] = [spec.databases.find(({ name }) => name === place), catalog.databases.get(place)];
  if (kind === 'its defaults') return true;
  if (!declared || declared.absent) return declared !== undefined;
  if (found?.owner !== role || declared.owner === undefined || kind === 'other') return false;
  const schemas = typeof found.contents === 'object' ? found.contents.schemas : [];
  const passing = schemas.filter(({ name, owned }) => owned && declared.schemas.some((schema) => schema.name === name));
  return kind === 'its database' || passing.length >= count;
}

function dropRole(
  draft: Draft,
  { name, oid, uses = [] }: FoundRole,
  catalog: Catalog,
  kept: ReadonlySet<string>,
): void {
  const path = ['roles', name];
  const places = new Set(uses.filter((use) => !isReleased(draft, name, use, catalog)).map(({ place }) => place));
  if (places.size > 0)
    return draft.refusePart(
      undefined,
      `${formatPath(path)} cannot be dropped: it owns objects or has privileges in ${listOf([...places])}. Use REASSIGN OWNED and DROP OWNED there first.`,
    );
  const isDropped = (place: string): boolean => draft.spec.databases.some((each) => each.name === place && each.absent);
  const forgetting = uses
    .filter(({ kind, place }) => kind === 'its defaults' && !isDropped(place))
    .map(({ place }) => ({ database: place, statements: [resetOfDefaults(name)] }));
  if (
    mayDrop(draft, path, ['role', name], oid, 'its password and its memberships are lost') &&
    !uses.some(({ place }) => kept.has(place))
  )
    addDrop(draft, path, `the role ${name}`, ...forgetting, { statements: [`drop role ${quoteIdentifier(name)}`] });
}

export function dropAbsent(draft: Draft, catalog: Catalog): void {
  const { databases, tablespaces = [], roles } = draft.spec;
  for (const database of present(databases)) dropContents(draft, database, catalog);
  const kept = new Set<string>();
  for (const { name } of databases.filter(({ absent }) => absent)) {
    const found = catalog.databases.get(name);
    if (found && !dropDatabase(draft, found)) kept.add(name);
  }
  for (const { name } of tablespaces.filter(({ absent }) => absent)) {
    const found = catalog.tablespaces?.get(name);
    if (found) dropTablespace(draft, found, catalog);
  }
  for (const { name } of roles.filter(({ absent }) => absent)) {
    const found = catalog.roles.get(name);
    if (found) dropRole(draft, found, catalog, kept);
  }
}
