// Creates the declared tablespaces, and moves databases between them.
import type { Draft } from '../../../core/plan/draft.js';
import { whyLeftAlone } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { formatPath } from '../../../core/spec/problem.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import { didYouMean } from '../../../text.js';
import { type Catalog, DEFAULT_TABLESPACE, type FoundDatabase, type FoundTablespace } from '../observe/state.js';
import type { Fault } from '../plan/creation.js';
import { reportUnknownRole } from '../plan/roles.js';
import { Work } from '../plan/work.js';
import { type Database, type Tablespace, present } from '../spec/spec.js';
import { directoryOn, tablespacePart } from './directories.js';
import { wantedTablespaces } from './spec.js';

function obstacleOn(draft: Draft, node: Node, path: string): string | undefined {
  const { state } = directoryOn(draft, node, path);
  if (state === 'full')
    return `${path} on ${node.name} is not empty. Empty it, or if it is a mount point, use a directory below it`;
  if (state === 'unreadable') return `${path} on ${node.name} cannot be read, or is no directory`;
  if (state === 'ready') return undefined;
  const why = node.leaving ? 'has yet to leave' : whyLeftAlone(node);
  return `${node.name} ${why}, and would stop for want of ${path}`;
}

function createTablespace(draft: Draft, { name, path, owner = 'postgres' }: Tablespace): void {
  const obstacle = draft.nodes
    .filter(({ built, retired }) => built && !retired)
    .map((node) => obstacleOn(draft, node, path))
    .find(Boolean);
  if (obstacle !== undefined) {
    draft.refusePart(undefined, `The tablespace ${name} is not created: ${obstacle}.`);
    return draft.holdUp(tablespacePart(name));
  }
  const work = new Work('tablespace');
  work.note(['tablespaces', name], undefined, `${path}, of ${owner}'s`);
  const statement = `create tablespace ${quoteIdentifier(name)} owner ${quoteIdentifier(owner)} location ${quoteLiteral(path)}`;
  draft.add(
    draft.primary,
    { action: 'tablespace', batches: [{ statements: [statement] }] },
    { reason: `create ${name}`, changes: work.changes, part: tablespacePart(name) },
  );
}

function changeTablespace(draft: Draft, { name, path, owner }: Tablespace, found: FoundTablespace): void {
  if (path !== found.path)
    draft.reportSpecFault(
      undefined,
      `${formatPath(['tablespaces', name, 'path'])}: it is in ${found.path}, which cannot change. Put that back; to move, declare another tablespace.`,
    );
  if (owner === undefined || owner === found.owner) return;
  const work = new Work('tablespace');
  work.note(['tablespaces', name, 'owner'], found.owner, owner);
  const statement = `alter tablespace ${quoteIdentifier(name)} owner to ${quoteIdentifier(owner)}`;
  draft.add(
    draft.primary,
    { action: 'tablespace', batches: [{ statements: [statement] }] },
    { reason: `change ${name}`, changes: work.changes, part: tablespacePart(name) },
  );
}

/** `missingRoles` are declared, and could not be made. */
export function alignTablespaces(draft: Draft, catalog: Catalog, missingRoles: ReadonlySet<string>): void {
  const roles = new Set([...catalog.roles.keys(), ...present(draft.spec.roles).map(({ name }) => name)]);
  for (const tablespace of wantedTablespaces(draft.spec)) {
    const { name, owner = 'postgres' } = tablespace;
    const found = catalog.tablespaces?.get(name);
    const ownerless = !roles.has(owner) && !catalog.assumed;
    if (ownerless) reportUnknownRole(draft, formatPath(['tablespaces', name, 'owner']), owner, roles);
    if (ownerless || missingRoles.has(owner)) draft.holdUp(tablespacePart(name));
    else if (found) changeTablespace(draft, tablespace, found);
    else createTablespace(draft, tablespace);
  }
}

export function* tablespaceFaults({ spec }: Draft, { tablespace }: Database, catalog: Catalog): Generator<Fault> {
  const known = [
    DEFAULT_TABLESPACE,
    ...(catalog.tablespaces?.keys() ?? []),
    ...wantedTablespaces(spec).map(({ name }) => name),
  ];
  if (tablespace === undefined || known.includes(tablespace) || catalog.assumed) return;
  const hint = didYouMean(tablespace, known) ?? 'Declare it under `tablespaces`.';
  yield ['tablespace', `there is no tablespace "${tablespace}". ${hint}`];
}

export function moveDatabase(draft: Draft, { name, tablespace }: Database, found: FoundDatabase): void {
  const { oid, tablespace: from = DEFAULT_TABLESPACE, sessions = 0 } = found;
  if (tablespace === undefined || tablespace === from) return;
  const lead = `${name} moves from ${from} to ${tablespace}`;
  if (name === 'postgres')
    return draft.refusePart(undefined, `postgres stays in ${from}: pgsteady has sessions in it.`);
  if (sessions > 0)
    return draft.refusePart(
      undefined,
      `${lead} only while it has no session, and it has ${sessions}. Stop its clients.`,
    );
  const cost = 'no one can log in to it while all of its files are copied';
  if (!draft.mayGoAhead('move', [name], [oid, from, tablespace], `${lead}, which needs consent: ${cost}.`)) return;

  const work = new Work('database');
  work.note(['databases', name, 'tablespace'], from, tablespace);
  const statement = `alter database ${quoteIdentifier(name)} set tablespace ${quoteIdentifier(tablespace)}`;
  draft.add(
    draft.primary,
    { action: 'database', batches: [{ statements: [statement] }] },
    {
      reason: `${lead}; ${cost}`,
      impact: 'write-pause',
      changes: work.changes,
      part: `the move of ${name}`,
      needs: [tablespacePart(tablespace)],
    },
  );
}
