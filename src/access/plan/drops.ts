// Drops what the spec says is absent, each with a consent of its own. Nothing is dropped by cascade.
import type { Draft } from '../../plan/draft.js';
import { quoteIdentifier } from '../../postgres/quote.js';
import { type Path, formatPath } from '../../spec/problem.js';
import { listOf } from '../../text.js';
import type { Catalog } from '../observe/state.js';
import { present } from '../spec/spec.js';
import { type Batch, ROLES, databasePart, mayDrop } from './work.js';

/** A role can be dropped only once its databases have been. */
const DROPS = 'the drops';

function addDrop(draft: Draft, path: Path, what: string, batch: Batch): void {
  const changes = [
    { kind: path[0] === 'roles' ? 'role' : 'database', name: formatPath(path), before: 'present' } as const,
  ];
  // Any of the declared roles and databases may be what replaces it.
  const needs = [ROLES, ...present(draft.spec.databases).map(({ name }) => databasePart(name))];
  const heldUp = needs.find((part) => draft.isHeldUp(part));
  if (heldUp !== undefined)
    return draft.block(undefined, `${formatPath(path)} is not dropped while the work on ${heldUp} is held up.`);
  draft.add(
    draft.primary,
    { action: 'drop', batches: [batch] },
    { reason: `drop ${what}`, impact: 'destructive', changes, part: DROPS, needs },
  );
}

function dropContents(draft: Draft, catalog: Catalog): void {
  for (const database of present(draft.spec.databases)) {
    const { oid, contents } = catalog.databases.get(database.name) ?? {};
    if (typeof contents !== 'object') continue;
    for (const [key, kind, loss] of [
      ['extensions', 'extension', 'its own tables go with it, and it stays if anything else depends on it'],
      ['schemas', 'schema', 'it is dropped if it is empty'],
    ] as const) {
      for (const { name } of database[key].filter(({ absent }) => absent)) {
        const path = ['databases', database.name, key, name];
        if (
          contents[key].some((found) => found.name === name) &&
          mayDrop(draft, path, [kind, database.name, name], oid, loss)
        )
          addDrop(draft, path, `the ${kind} ${name} from ${database.name}`, {
            database: database.name,
            statements: [`drop ${kind} ${quoteIdentifier(name)}`],
          });
      }
    }
  }
}

export function dropAbsent(draft: Draft, catalog: Catalog): void {
  const { databases, roles } = draft.spec;
  dropContents(draft, catalog);
  const kept = new Set<string>();
  for (const { name } of databases.filter(({ absent }) => absent)) {
    const [found, path] = [catalog.databases.get(name), ['databases', name]];
    if (!found) continue;
    if (
      mayDrop(
        draft,
        path,
        ['database', name],
        found.oid,
        'its sessions end, and all of its data is deleted on every server',
      )
    )
      addDrop(draft, path, `the database ${name}, and end its sessions`, {
        statements: [`drop database ${quoteIdentifier(name)} with (force)`],
      });
    else kept.add(name);
  }
  for (const { name } of roles.filter(({ absent }) => absent)) {
    const [found, path] = [catalog.roles.get(name), ['roles', name]];
    if (!found) continue;
    // What it owns as the owner of a database passes to the new one, unless the server then says otherwise.
    const isReleased = (place: string): boolean =>
      databases.some(
        (other) =>
          other.name === place &&
          (other.absent || (catalog.databases.get(place)?.owner === name && other.owner !== undefined)),
      );
    const places = found.neededIn?.filter((place) => !isReleased(place)) ?? [];
    if (places.length > 0) {
      draft.block(
        undefined,
        `${formatPath(path)} cannot be dropped: it owns objects or has privileges in ${listOf(places)}. Use REASSIGN OWNED and DROP OWNED there first.`,
      );
    } else if (
      mayDrop(draft, path, ['role', name], found.oid, 'its password and its memberships are lost') &&
      !found.neededIn?.some((place) => kept.has(place))
    ) {
      addDrop(draft, path, `the role ${name}`, { statements: [`drop role ${quoteIdentifier(name)}`] });
    }
  }
}
