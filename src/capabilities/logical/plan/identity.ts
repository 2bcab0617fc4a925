// PostgreSQL lets a table be published whose updates it must then refuse, for want of a replica identity.
import type { Draft } from '../../../core/plan/draft.js';
import { formatPath } from '../../../core/spec/problem.js';
import { quoteQualified, showQualified } from '../../../postgres/qualified-name.js';
import { quoteIdentifier } from '../../../postgres/quote.js';
import { countOf, listOf } from '../../../text.js';
import type { Leaf, LogicalFacts } from '../observe/state.js';
import type { RowChange } from '../spec/schema.js';
import { type Publication, type PublishedTable, publicationPath } from '../spec/spec.js';

function needingIdentity({ publish }: Publication): RowChange[] {
  return publish.filter((change) => change === 'update' || change === 'delete');
}

function leavesOf(facts: LogicalFacts, table: PublishedTable): Leaf[] {
  return facts.tables.get(showQualified(table))?.leaves ?? [];
}

function keylessIn(publication: Publication, facts: LogicalFacts): { name: string; published: RowChange[] }[] {
  const listed = publication.tables.flatMap((table) => leavesOf(facts, table)).filter(({ identity }) => !identity);
  const unlisted = facts.keyless.filter(
    ({ schemas }) => publication.allTables || schemas.some((schema) => publication.schemas.includes(schema)),
  );
  return [
    ...listed.map((leaf) => ({ name: showQualified(leaf), published: leaf.published })),
    ...unlisted.map(({ example, count, published }) => ({
      name: showQualified(example) + (count > 1 ? ` (and ${countOf(count - 1, 'table')} like it)` : ''),
      published,
    })),
  ];
}

function uncoveredIn(table: PublishedTable, facts: LogicalFacts): string | undefined {
  const { columns } = table;
  const isCovered = ({ identity = [] }: Leaf): boolean =>
    !columns || (identity !== 'full' && identity.every((column) => columns.includes(column)));
  return leavesOf(facts, table).every(isCovered) ? undefined : showQualified(table);
}

function some(names: readonly string[]): string {
  return listOf(names.length > 4 ? [...names.slice(0, 3), `${names.length - 3} more`] : names);
}

/** Says whether the publication may be made so. `changing` are the listed tables whose entries are new. */
export function checkIdentities(
  draft: Draft,
  publication: Publication,
  changing: readonly PublishedTable[],
  facts: LogicalFacts,
): boolean {
  const needing = needingIdentity(publication);
  if (needing.length === 0) return true;
  const [key, changes] = [formatPath(publicationPath(publication)), listOf(needing.map((change) => `${change}s`))];
  const cure = 'Add a primary key, or run ALTER TABLE ... REPLICA IDENTITY FULL';
  const keyless = keylessIn(publication, facts);
  const breaking = keyless.filter(({ published }) => needing.some((change) => !published.includes(change)));
  const broken = keyless.filter((table) => !breaking.includes(table)).map(({ name }) => name);
  const uncovered = changing.flatMap((table) => uncoveredIn(table, facts) ?? []);
  if (broken.length > 0)
    draft.warn(undefined, `${key}: ${changes} of ${some(broken)} fail, for want of a replica identity. ${cure}.`);
  if (breaking.length > 0)
    draft.refusePart(
      undefined,
      `${key}: ${changes} of ${some(breaking.map(({ name }) => name))} would start to fail, for want of a replica identity. ${cure}, or publish only inserts.`,
    );
  if (uncovered.length > 0)
    draft.refusePart(
      undefined,
      `${key}: ${changes} of ${some(uncovered)} would start to fail, since \`columns\` leaves out part of the replica identity. List all of the key. An identity that is FULL allows no list.`,
    );
  return breaking.length + uncovered.length === 0;
}

/**
 * A row filter may use only the identity's columns, and only the server can read it. These statements change no row,
 * and fail as the application's would, which undoes the transaction that they are in.
 */
export function trialsOf(publication: Publication, changing: readonly PublishedTable[], facts: LogicalFacts): string[] {
  const needing = needingIdentity(publication);
  return changing
    .filter(({ where, columns }) => where ?? columns)
    .flatMap((table) => {
      const [column] = facts.tables.get(showQualified(table))?.columns ?? [];
      const leaves = leavesOf(facts, table).filter(({ identity }) => identity);
      return leaves
        .map(quoteQualified)
        .flatMap((leaf) => [
          ...(needing.includes('delete') ? [`explain delete from only ${leaf} where false`] : []),
          ...(needing.includes('update') && column !== undefined
            ? [`explain update only ${leaf} set ${quoteIdentifier(column)} = default where false`]
            : []),
        ]);
    });
}
