// Brings the declared databases in line. Any other is left alone.
import { isAscii } from '../../../bytes.js';
import type { Draft } from '../../../core/plan/draft.js';
import { formatPath } from '../../../core/spec/problem.js';
import { canEncode, hasAlphabet, sameSpelling, takesUtf8 } from '../../../postgres/encodings.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import { type Catalog, DEFAULT_TABLESPACE } from '../observe/state.js';
import { inDependencyOrder } from '../spec/graph.js';
import { type Database, present, templateOf } from '../spec/spec.js';
import { tablespacePart } from '../tablespaces/directories.js';
import { moveDatabase, tablespaceFaults } from '../tablespaces/plan.js';
import { alignContents } from './contents.js';
import { type Fault, creationFaults, makeupOf } from './creation.js';
import { reportUnknownRole } from './roles.js';
import { Work, alignSettings, databasePart, loginsOf } from './work.js';

function* faultsOf(draft: Draft, database: Database, catalog: Catalog): Generator<Fault> {
  const { name } = database;
  const found = catalog.databases.get(name);
  if (found?.connectionLimit === -2)
    yield ['ensure', 'a DROP DATABASE was interrupted, and has left it unusable. Set this to absent first.'];
  for (const key of ['encoding', 'locale'] as const) {
    const wanted = database[key];
    if (key === 'locale' && wanted === found?.collation?.locale) continue;
    if (found?.[key] && wanted !== undefined && !sameSpelling(found[key], wanted))
      yield [
        key,
        `the database was made with ${found[key]}, which cannot change to ${wanted}. Put it back; to convert, dump it into a new database.`,
      ];
  }
  if (!found) yield* creationFaults(draft, database, catalog);
  yield* tablespaceFaults(draft, database, catalog);
  yield* textFaults(draft, database, catalog);
}

/** The settings of all databases are stored in the cluster's encoding, and each reads them in its own. */
function* textFaults(draft: Draft, { name, settings = {}, schemas }: Database, catalog: Catalog): Generator<Fault> {
  const [own, { encoding }] = [makeupOf(draft, name, catalog).encoding, draft.spec.postgres.initdb];
  const stored = catalog.databases.get(name)?.settings ?? {};
  const isForeign = own !== '' && !sameSpelling(own, encoding) && !(takesUtf8(own) && takesUtf8(encoding));
  for (const [key, value] of Object.entries(isForeign ? settings : {}))
    if (!isAscii(value) && stored[key] !== value)
      yield ['settings', `${key} would be stored in ${encoding} and read in ${own}, so it can have only ASCII.`];
  for (const schema of present(schemas))
    if (hasAlphabet(own) && !canEncode(schema.name, own))
      yield ['schemas', `${own} lacks a character of "${schema.name}".`];
}

function creation(draft: Draft, database: Database, catalog: Catalog): string {
  const { name, owner, encoding, locale, tablespace } = database;
  const changesProvider = locale !== undefined && makeupOf(draft, templateOf(database), catalog).collation;
  return [
    `create database ${quoteIdentifier(name)}`,
    ...(owner === undefined ? [] : [`owner ${quoteIdentifier(owner)}`]),
    `template ${quoteIdentifier(templateOf(database))}`,
    ...(encoding === undefined ? [] : [`encoding ${quoteLiteral(encoding)}`]),
    ...(locale === undefined ? [] : [`locale ${quoteLiteral(locale)}`]),
    ...(tablespace === undefined ? [] : [`tablespace ${quoteIdentifier(tablespace)}`]),
    ...(changesProvider ? ['locale_provider libc'] : []),
  ].join(' ');
}

function alignDatabase(draft: Draft, database: Database, catalog: Catalog): void {
  const { name, owner, connectionLimit } = database;
  const found = catalog.databases.get(name);
  const [work, path, target] = [new Work('database'), ['databases', name], `database ${quoteIdentifier(name)}`];
  if (!found) {
    work.note(path, undefined, `a database of ${owner ?? 'postgres'}'s`);
    for (const key of ['encoding', 'locale', 'template', 'tablespace'] as const)
      if (database[key] !== undefined) work.note([...path, key], undefined, database[key]);
  } else if (owner !== undefined && owner !== found.owner) {
    work.note([...path, 'owner'], found.owner, owner);
    work.statements.push(`alter ${target} owner to ${quoteIdentifier(owner)}`);
  }
  if (connectionLimit !== (found?.connectionLimit ?? -1)) {
    work.note([...path, 'connectionLimit'], found?.connectionLimit, connectionLimit);
    work.statements.push(`alter ${target} connection limit ${connectionLimit}`);
  }
  alignSettings(draft, work, path, target, found?.settings ?? {}, database.settings);
  if (work.changes.length === 0) return;
  const batches = [
    ...(found ? [] : [{ statements: [creation(draft, database, catalog)] }]),
    { statements: work.statements },
  ];
  draft.add(
    draft.primary,
    { action: 'database', batches, logins: loginsOf(draft, work) },
    { reason: `${found ? 'change' : 'create'} ${name}`, changes: work.changes, part: databasePart(name) },
  );
}

/** `missingRoles` are declared, and could not be made. */
export function alignDatabases(draft: Draft, catalog: Catalog, missingRoles: ReadonlySet<string>): void {
  const databases = new Map(present(draft.spec.databases).map((database) => [database.name, database]));
  const roles = new Set([...catalog.roles.keys(), ...present(draft.spec.roles).map(({ name }) => name)]);
  // A database with no template of its own is a copy of template1, which may be declared too.
  const sourcesOf = (database: Database): string[] =>
    database.name === 'template1' && catalog.databases.has('template1') ? [] : [templateOf(database)];
  const { order, circle } = inDependencyOrder(new Map([...databases].map(([name, one]) => [name, sourcesOf(one)])));
  if (circle)
    draft.reportSpecFault(
      undefined,
      `These databases would be copies of each other: ${circle.join(' → ')}. Change a \`template\`.`,
    );
  for (const database of order.flatMap((name) => databases.get(name) ?? [])) {
    const { name, owner = 'postgres' } = database;
    const faults = [...faultsOf(draft, database, catalog)];
    for (const [key, cause] of faults)
      draft.reportSpecFault(undefined, `${formatPath(['databases', name, key])}: ${cause}`);
    const ownerless = !roles.has(owner) && !catalog.assumed;
    if (ownerless) reportUnknownRole(draft, formatPath(['databases', name, 'owner']), owner, roles);
    const found = catalog.databases.get(name);
    const madeFrom = [databasePart(templateOf(database)), tablespacePart(database.tablespace ?? DEFAULT_TABLESPACE)];
    const cannotBeMade = !found && madeFrom.some((part) => draft.isHeldUp(part));
    if (faults.length > 0 || ownerless || missingRoles.has(owner) || cannotBeMade) {
      draft.holdUp(databasePart(name));
      continue;
    }
    alignDatabase(draft, database, catalog);
    alignContents(draft, database, found, catalog);
    if (found) moveDatabase(draft, database, found);
  }
}
