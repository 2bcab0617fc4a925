// Reads one database's publications, and the tables that they have or may get. A plan waits for no table's lock.
import type { Querier } from '../../../host/sql.js';
import { type QualifiedName, showQualified } from '../../../postgres/qualified-name.js';
import { UNREAD_FILTER, marksIn } from '../filter-marks.js';
import type { FoundPublication, FoundTable, Keyless, LogicalFacts } from './state.js';

/** To print a filter, the server waits for a migration that holds its table. */
const FILTER = `
  case when prqual is not null and $1::bool and exists (
         select from pg_locks join pg_database as d on d.oid = database
          where (datname, relation, mode) = (current_database(), prrelid, 'AccessExclusiveLock'))
       then '${UNREAD_FILTER}' else pg_get_expr(prqual, prrelid) end`;

const PUBLICATIONS = `
  select pubname as name, p.oid, puballtables as "allTables", pubviaroot as "viaRoot",
    coalesce(obj_description(p.oid, 'pg_publication'), '') as comment,
    array_remove(array[case when pubinsert then 'insert' end, case when pubupdate then 'update' end,
                       case when pubdelete then 'delete' end, case when pubtruncate then 'truncate' end], null) as publish,
    array(select nspname::text from pg_publication_namespace join pg_namespace as n on n.oid = pnnspid
           where pnpubid = p.oid order by 1) as schemas,
    array(select json_strip_nulls(json_build_object('schema', nspname, 'name', relname, 'where', ${FILTER},
                   'columns', (select array_agg(attname order by attnum) from pg_attribute
                                where attrelid = prrelid and attnum = any(prattrs))))
            from pg_publication_rel join pg_class as c on c.oid = prrelid join pg_namespace as n on n.oid = relnamespace
           where prpubid = p.oid order by nspname, relname) as tables
  from pg_publication as p order by 1`;

/** Each of these is about the table `leaf`. */
const IS_PUBLISHABLE = "leaf.relpersistence = 'p' and leaf.oid >= 16384";
const LINEAGE =
  'case when leaf.relispartition then array(select pg_partition_ancestors(leaf.oid)::oid) else array[leaf.oid] end';
const IDENTITY_INDEX = `
  from pg_index where indrelid = leaf.oid and indisvalid and indimmediate
   and case leaf.relreplident when 'd' then indisprimary when 'i' then indisreplident end`;
const PUBLISHED = `(
  select array_remove(array[case when bool_or(pubupdate) then 'update' end, case when bool_or(pubdelete) then 'delete' end], null)
    from pg_publication as p
   where puballtables or exists (select from pg_publication_rel where prpubid = p.oid and prrelid = any(lineage))
      or exists (select from pg_publication_namespace join pg_class as above on above.relnamespace = pnnspid
                  where pnpubid = p.oid and above.oid = any(lineage)))`;

const TABLES = `
  select nspname as schema, c.relname as name, c.relkind in ('r', 'p') and c.relpersistence = 'p' as "isPublishable",
    array(select attname::text from pg_attribute where attrelid = c.oid and attnum > 0 and not attisdropped order by attnum) as columns,
    array(
      with recursive family (oid) as (
        select c.oid union all select inhrelid from family join pg_inherits on inhparent = family.oid where c.relkind = 'p')
      select json_strip_nulls(json_build_object(
               'schema', (select nspname from pg_namespace where oid = leaf.relnamespace), 'name', leaf.relname,
               'published', ${PUBLISHED},
               'identity', case leaf.relreplident when 'f' then '"full"' else (
                 select to_json(array(select attname from pg_attribute
                                       where attrelid = leaf.oid and attnum = any((indkey::int2[])[0:indnkeyatts - 1])))
                 ${IDENTITY_INDEX}) end))
        from family join pg_class as leaf using (oid), lateral (select ${LINEAGE}) as its (lineage)
       where leaf.relkind = 'r' and ${IS_PUBLISHABLE}) as leaves
  from unnest($1::name[], $2::name[]) as wanted (nspname, relname)
    join pg_namespace as n using (nspname) join pg_class as c on (c.relnamespace, c.relname) = (n.oid, wanted.relname)`;

const KEYLESS = `
  select schemas, published, count(*)::int as count,
    json_build_object('schema', (min(name))[1], 'name', (min(name))[2]) as example
  from (
    select array[nspname::text, leaf.relname::text] as name, ${PUBLISHED} as published,
      array(select distinct nspname::text from pg_class as above join pg_namespace as its on its.oid = above.relnamespace
             where above.oid = any(lineage) order by 1) as schemas
      from pg_class as leaf join pg_namespace as n on n.oid = relnamespace, lateral (select ${LINEAGE}) as its (lineage)
     where leaf.relkind = 'r' and ${IS_PUBLISHABLE} and leaf.relreplident <> 'f' and not exists (select ${IDENTITY_INDEX})
  ) as keyless group by 1, 2 order by 1, 2`;

export type CommentedPublication = FoundPublication & { comment: string };

export async function readPublications(sql: Querier, { mayWait = true } = {}): Promise<CommentedPublication[]> {
  const rows = await sql.query<Omit<CommentedPublication, 'filterMarks'>>(PUBLICATIONS, [String(!mayWait)]);
  return rows.map((row) => ({ ...row, filterMarks: marksIn(row.comment) }));
}

export async function readTables(sql: Querier, names: readonly QualifiedName[]): Promise<LogicalFacts['tables']> {
  const values = [names.map(({ schema }) => schema), names.map(({ name }) => name)];
  const rows = names.length > 0 ? await sql.query<FoundTable & QualifiedName>(TABLES, values) : [];
  return new Map([
    ...names.map((name) => [showQualified(name), null] as const),
    ...rows.map(({ schema, name, ...table }) => [showQualified({ schema, name }), table] as const),
  ]);
}

export function readKeyless(sql: Querier): Promise<Keyless[]> {
  return sql.query(KEYLESS);
}
