// Brings the declared publications in line. Any other is left alone.
import type { Draft } from '../../../core/plan/draft.js';
import type { Change } from '../../../core/plan/plan.js';
import { formatPath } from '../../../core/spec/problem.js';
import { quoteQualified, showQualified } from '../../../postgres/qualified-name.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import { listOf } from '../../../text.js';
import { databasePart, mayDrop, present } from '../../access/index.js';
import { UNREAD_FILTER, filterMark } from '../filter-marks.js';
import type { FoundPublication, LogicalFacts } from '../observe/state.js';
import { type Publication, type PublishedTable, publicationPath } from '../spec/spec.js';
import { checkIdentities, trialsOf } from './identity.js';
import { changeAt, factsOf, publicationsPart } from './state.js';

/** What the database has of it so far, with a warning of the rest. Undefined if it has refused. */
function publishablePart(draft: Draft, publication: Publication, facts: LogicalFacts): Publication | undefined {
  const { database } = publication;
  const key = formatPath(publicationPath(publication));
  const isNewDatabase = !draft.observation.logical?.has(database);
  const declared = present(draft.spec.databases.find(({ name }) => name === database)?.schemas ?? []);
  const known = isNewDatabase ? ['public'] : facts.schemas;
  const hasSchema = (schema: string): boolean =>
    (known?.includes(schema) ?? true) || declared.some(({ name }) => name === schema);
  const lacking = publication.schemas.filter((schema) => !hasSchema(schema)).map((schema) => `the schema ${schema}`);
  const unfit: string[] = [];
  const tables = publication.tables.flatMap((table): PublishedTable | [] => {
    const name = showQualified(table);
    const found = isNewDatabase ? null : facts.tables.get(name);
    if (found === undefined) return table;
    if (found === null) {
      lacking.push(`the table ${name}`);
      return [];
    }
    const columns = table.columns?.filter((column) => found.columns.includes(column));
    const toCome = table.columns?.filter((column) => !found.columns.includes(column)) ?? [];
    lacking.push(...toCome.map((column) => `the column ${column} of ${name}`));
    if (!found.isPublishable) unfit.push(`${name} is unlogged, or is no table`);
    else if (columns?.length === 0) unfit.push(`${name} has none of its \`columns\``);
    return { ...table, columns };
  });
  if (unfit.length > 0) draft.refusePart(undefined, `${key} is left as it is: ${listOf(unfit)}.`);
  else if (lacking.length > 0)
    draft.warn(
      undefined,
      `${key}: ${database} lacks ${listOf(lacking)} so far. An apply after the migration adds that.`,
    );
  return unfit.length > 0 ? undefined : { ...publication, schemas: publication.schemas.filter(hasSchema), tables };
}

function entryText({ columns, where }: PublishedTable): string {
  const rows = where === undefined ? '' : `, where ${where}`;
  return `${columns ? `the columns ${columns.toSorted().join(', ')}` : 'all columns'}${rows}`;
}

/** By name, each with the spec's own spelling of its filter where that is the same one. */
function entriesOf(found: FoundPublication | undefined, wanted: Publication): Map<string, PublishedTable> {
  const filters = new Map(wanted.tables.map((table) => [showQualified(table), table.where]));
  return new Map(
    found?.tables.map((table) => {
      const given = filters.get(showQualified(table));
      const isSame =
        given !== undefined &&
        (table.where === UNREAD_FILTER || found.filterMarks.includes(filterMark(given, table.where ?? '')));
      return [showQualified(table), isSame ? { ...table, where: given } : table];
    }),
  );
}

function memberChanges(wanted: Publication, found: FoundPublication | undefined): Change[] {
  const path = publicationPath(wanted);
  const [had, has] = [entriesOf(found, wanted), new Map(wanted.tables.map((table) => [showQualified(table), table]))];
  const listed = (schemas: readonly string[] = []): string | undefined => schemas.toSorted().join(', ') || undefined;
  return [
    ...changeAt([...path, 'schemas'], listed(found?.schemas), listed(wanted.schemas)),
    ...[...new Set([...had.keys(), ...has.keys()])].flatMap((name) => {
      const [before, after] = [had.get(name), has.get(name)];
      return changeAt([...path, 'tables', name], before && entryText(before), after && entryText(after));
    }),
  ];
}

function optionChanges(wanted: Publication, found: FoundPublication | undefined): Change[] {
  const path = publicationPath(wanted);
  const kinds = (publish: readonly string[]): string => publish.join(', ') || 'nothing';
  const shown = (isOn: boolean | undefined): string | undefined => (found || isOn ? String(isOn) : undefined);
  return [
    ...changeAt([...path, 'publish'], found && kinds(found.publish), kinds(wanted.publish)),
    ...changeAt([...path, 'allTables'], found && shown(found.allTables), shown(wanted.allTables)),
    ...changeAt([...path, 'viaRoot'], found && shown(found.viaRoot), shown(wanted.viaRoot)),
  ];
}

/** The line break keeps a comment at the end of a filter from hiding the rest. */
function membersSql({ schemas, tables }: Pick<Publication, 'schemas' | 'tables'>): string {
  const entry = (table: PublishedTable): string =>
    `table only ${quoteQualified(table)}` +
    (table.columns ? ` (${table.columns.map(quoteIdentifier).join(', ')})` : '') +
    (table.where === undefined ? '' : ` where (${table.where}\n)`);
  return [...tables.map(entry), ...schemas.map((schema) => `tables in schema ${quoteIdentifier(schema)}`)].join(', ');
}

function statementsFor(wanted: Publication, found: FoundPublication | undefined): string[] {
  const target = `publication ${quoteIdentifier(wanted.name)}`;
  const options = `(publish = ${quoteLiteral(wanted.publish.join(', '))}, publish_via_partition_root = ${String(wanted.viaRoot)})`;
  const members = wanted.allTables ? 'all tables' : membersSql(wanted);
  // A new database may have one from its template. Within one transaction, no reader ever finds it gone.
  if (found?.allTables !== wanted.allTables)
    return [
      `drop publication if exists ${quoteIdentifier(wanted.name)}`,
      `create ${target} ${members && `for ${members}`} with ${options}`,
    ];
  const setOptions = `alter ${target} set ${options}`;
  if (memberChanges(wanted, found).length === 0) return [setOptions];
  const bare = found.tables.map(({ schema, name }) => ({ schema, name }));
  const setMembers = `alter ${target} ${members ? `set ${members}` : `drop ${membersSql({ ...found, tables: bare })}`}`;
  // A partitioned table can have a filter only for as long as it is published by its root.
  return wanted.viaRoot ? [setOptions, setMembers] : [setMembers, setOptions];
}

function alignPublication(draft: Draft, declared: Publication, facts: LogicalFacts): void {
  const { database, name } = declared;
  const wanted = publishablePart(draft, declared, facts);
  if (!wanted) return draft.holdUp(publicationsPart(database));
  const found = facts.publications.find((each) => each.name === name);
  const locked = found?.tables.filter(({ where }) => where === UNREAD_FILTER).map(showQualified) ?? [];
  if (locked.length > 0)
    draft.warn(undefined, `In ${database}, the filter of ${listOf(locked)} is not compared: the table is locked.`);
  const [options, had] = [optionChanges(wanted, found), entriesOf(found, wanted)];
  const changing = wanted.tables.filter((table) => {
    const before = had.get(showQualified(table));
    return options.length > 0 || !before || entryText(before) !== entryText(table);
  });
  if (!checkIdentities(draft, wanted, changing, facts)) return draft.holdUp(publicationsPart(database));
  const changes = [...options, ...memberChanges(wanted, found)];
  if (changes.length === 0) return;
  const statements = [...statementsFor(wanted, found), ...trialsOf(wanted, changing, facts)];
  const tables = wanted.tables.filter(({ where }) => where !== undefined);
  draft.add(
    draft.primary,
    { action: 'publication', database, statements, filtered: { name, tables } },
    {
      reason: `${found ? 'change' : 'create'} the publication ${name} in ${database}`,
      changes,
      part: publicationsPart(database),
      needs: [databasePart(database)],
    },
  );
}

function dropPublication(draft: Draft, publication: Publication, facts: LogicalFacts): void {
  const { database, name } = publication;
  const [found, path] = [facts.publications.find((each) => each.name === name), publicationPath(publication)];
  if (!found || !mayDrop(draft, path, ['publication', database, name], found.oid, 'its readers fail from then on'))
    return;
  draft.add(
    draft.primary,
    { action: 'publication', database, statements: [`drop publication ${quoteIdentifier(name)}`] },
    {
      reason: `drop the publication ${name} from ${database}`,
      impact: 'destructive',
      changes: changeAt(path, 'present', undefined),
      part: publicationsPart(database),
    },
  );
}

/** One that is dropped goes last, since another may take its place. */
export function alignPublications(draft: Draft, publications: readonly Publication[]): void {
  for (const publication of publications.toSorted((a, b) => Number(a.absent) - Number(b.absent))) {
    const facts = factsOf(draft, publication.database);
    if (!facts) draft.holdUp(publicationsPart(publication.database));
    else if (publication.absent) dropPublication(draft, publication, facts);
    else alignPublication(draft, publication, facts);
  }
}
