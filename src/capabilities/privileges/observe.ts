// Who holds what in one database. Objects that are alike come as one group, so that 60,000 tables are a few rows.
import type { Survey } from '../../core/observe/observer.js';
import type { Querier } from '../../host/sql.js';
import { type ByDatabase, surveyDatabases } from '../access/index.js';
import type { Kind } from './spec/schema.js';

declare module '../../core/observe/state.js' {
  interface Observation {
    /** Absent if no server could be asked. A database that it lacks is not there. */
    privileges?: ByDatabase<Holdings>;
  }
}

export interface Holding {
  to: string;
  privilege: string;
  by: string;
  isGrantable: boolean;
}

export interface ColumnHolding extends Holding {
  /** As a statement names it. */
  table: string;
  column: string;
}

export interface Group {
  kind: Kind;
  schema?: string;
  /** Set for objects that were asked for by name. */
  object?: string;
  owner: string;
  count: number;
  acl: Holding[];
  /** Each one's name, and how a statement names it. Of what a schema holds, they are read only `withMembers`. */
  members?: [name: string, sql: string][];
}

/** What an object gets that `creator` makes. One with no schema holds in all. */
export interface Default {
  creator: string;
  schema?: string;
  kind: Kind;
  acl: Holding[];
}

export interface Holdings {
  groups: Group[];
  defaults: Default[];
  /** The roles that may make objects in each schema. */
  creators: { schema: string; roles: string[] }[];
  /** The names that were asked for. */
  singled: string[];
}

export interface Scope {
  /** By default, all that are not PostgreSQL's own. */
  schemas?: string[];
  objects: string[];
  withMembers?: boolean;
}

const SCHEMAS = `
  select oid, nspname, nspowner, nspacl from pg_namespace
   where nspname !~ '^pg_' and nspname not in ('information_schema', 'pgsteady') and (nspname = any($1::name[]) or $2::bool)`;

function holdingsIn(acl: string): string {
  return `array(
    select json_build_object('to', case grantee when 0 then 'public' else pg_get_userbyid(grantee) end, 'by', pg_get_userbyid(grantor),
                             'privilege', lower(privilege_type), 'isGrantable', is_grantable)
      from aclexplode(nullif(${acl}, '{}')))`;
}

/** An extension's script has chosen the privileges of its own objects. */
const GROUPS = `
  with schemas as (${SCHEMAS}),
  objects (kind, type, schema, name, owner, acl, class, oid) as (
      select 'database', 'd'::"char", null::name, datname, datdba, datacl, tableoid, oid from pg_database where datname = current_database()
    union all
      select 'onSchema', 'n', nspname, nspname, nspowner, nspacl, 0, oid from schemas
    union all
      select case relkind when 'S' then 'sequences' else 'tables' end, case relkind when 'S' then 's' else 'r' end::"char",
             nspname, relname, relowner, relacl, c.tableoid, c.oid
        from pg_class as c join schemas on schemas.oid = relnamespace where relkind in ('r', 'p', 'v', 'm', 'f', 'S')
    union all
      select 'functions', 'f', nspname, proname, proowner, proacl, p.tableoid, p.oid
        from pg_proc as p join schemas on schemas.oid = pronamespace),
  groups as (
    select kind, type, schema, owner, acl, case when type not in ('d', 'n') and name = any($3::name[]) then name end as object, count(*),
           json_agg(array[name::text, case type when 'f' then oid::regprocedure::text when 'd' then quote_ident(name) when 'n' then quote_ident(name)
                                      else format('%I.%I', schema, name) end]) filter (where $4::bool or type in ('d', 'n')) as members
      from objects where not exists (
        select from pg_extension as e join pg_depend on (refclassid, refobjid) = (e.tableoid, e.oid)
         where deptype = 'e' and (classid, objid) = (objects.class, objects.oid))
     group by 1, 2, 3, 4, 5, 6)
  select json_strip_nulls(json_build_object('kind', kind, 'schema', schema, 'object', object, 'owner', pg_get_userbyid(owner),
           'count', count, 'members', members, 'acl', ${holdingsIn('coalesce(acl, acldefault(type, owner))')})) as found
    from groups order by kind, schema, object, owner, acl::text`;

const DEFAULTS = `
  select json_strip_nulls(json_build_object('creator', pg_get_userbyid(defaclrole), 'schema', nspname, 'acl', ${holdingsIn('defaclacl')},
           'kind', case defaclobjtype when 'r' then 'tables' when 'S' then 'sequences' else 'functions' end)) as found
    from pg_default_acl left join pg_namespace as n on n.oid = defaclnamespace where defaclobjtype in ('r', 'S', 'f') order by pg_default_acl.oid`;

const CREATORS = `
  select nspname as schema, array(
      select rolname::text from pg_roles as r
       where rolname !~ '^(pg_|pgsteady_)' and has_schema_privilege(r.oid, schemas.oid, 'create') order by 1) as roles
    from (${SCHEMAS}) as schemas order by 1`;

const ON_COLUMNS = `
  select holding::jsonb || jsonb_build_object('table', format('%I.%I', nspname, relname), 'column', attname) as found
    from pg_attribute join pg_class as c on c.oid = attrelid join pg_namespace as n on n.oid = relnamespace,
         unnest(${holdingsIn('attacl')}) as holding
   where attacl is not null and not attisdropped`;

export async function readColumnHoldings(sql: Querier): Promise<ColumnHolding[]> {
  return (await sql.query<{ found: ColumnHolding }>(ON_COLUMNS)).map(({ found }) => found);
}

export async function readHoldings(sql: Querier, { schemas, objects, withMembers = false }: Scope): Promise<Holdings> {
  const ofSchemas = [schemas ?? [], String(schemas === undefined)];
  const groups = await sql.query<{ found: Group }>(GROUPS, [...ofSchemas, objects, String(withMembers)]);
  const defaults = await sql.query<{ found: Default }>(DEFAULTS);
  return {
    groups: groups.map(({ found }) => found),
    defaults: defaults.map(({ found }) => found),
    creators: await sql.query(CREATORS, ofSchemas),
    singled: objects,
  };
}

export async function observePrivileges(survey: Survey): Promise<ByDatabase<Holdings> | undefined> {
  const { spec, isForPlan, isThorough } = survey;
  const declared = new Map(spec.privileges?.map(({ database, grants }) => [database, grants]));
  if (!isForPlan) return undefined;
  return surveyDatabases(survey, [...declared.keys()], (sql, database) => {
    const grants = declared.get(database) ?? [];
    return readHoldings(sql, {
      schemas: isThorough ? undefined : grants.flatMap(({ schema }) => schema ?? []),
      objects: grants.flatMap(({ objects = [] }) => objects),
    });
  });
}
