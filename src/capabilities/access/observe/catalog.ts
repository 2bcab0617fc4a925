// Reads roles and databases from one server. Passwords are tried here, against what is stored, so none is sent.
import type { Needs } from '../../../core/spec/needs.js';
import type { Host } from '../../../host/host.js';
import type { SqlSession, SqlTarget } from '../../../host/sql.js';
import { type Settings, canonicalName } from '../../../postgres/catalogue.js';
import { quoteLiteral } from '../../../postgres/quote.js';
import type { Database, Extension } from '../spec/spec.js';
import type {
  AvailableVersion,
  Catalog,
  Contents,
  FoundDatabase,
  FoundRole,
  FoundTablespace,
  RoleUse,
} from './state.js';
import { readDatabases } from './databases.js';

const ROLES = `
  select rolname as name, a.oid, rolcanlogin as login, rolsuper as superuser, rolcreatedb as "createDb",
    rolcreaterole as "createRole", rolreplication as replication, rolbypassrls as "bypassRls", rolinherit as inherit,
    rolconnlimit as "connectionLimit", rolpassword is not null as "hasPassword",
    case when rolvaliduntil <> 'infinity' then greatest(extract(epoch from rolvaliduntil)::float8 * 1000, 0) end as "validUntil",
    case when rolname ~ '^pgsteady_' then not has_database_privilege(a.oid, current_database(), 'connect') end as "isShutOut",
    case when rolname = any($1) then rolpassword end as verifier, setconfig as settings, coalesce(grants, '[]') as grants,
    array(select json_build_object('name', datname, 'settings', setconfig)
            from pg_db_role_setting join pg_database as d on d.oid = setdatabase where setrole = a.oid) as databases,
    case when $3 or rolname = any($2) then array(
      select json_build_object('place', place, 'kind', kind, 'count', count(*)) from (
        select coalesce(datname::text, '(the cluster)'),
               case when deptype <> 'o' then 'other' when classid = 'pg_database'::regclass then 'its database'
                    when classid = 'pg_namespace'::regclass then 'its schema'
                    when classid = 'pg_default_acl'::regclass then 'its defaults' else 'other' end
          from pg_shdepend left join pg_database as d
            on d.oid = case when classid = 'pg_database'::regclass then objid else dbid end
         where refclassid = 'pg_authid'::regclass and refobjid = a.oid) as uses (place, kind) group by place, kind) end as uses
  from pg_authid as a
    left join pg_db_role_setting on setrole = a.oid and setdatabase = 0
    left join (
      select member, json_agg(json_build_object('group', pg_get_userbyid(roleid), 'by', pg_get_userbyid(grantor))) as grants
        from pg_auth_members as m
        -- From 16 on, the creator of a role gets a grant from the first superuser, which only lets it manage that role.
       where not to_jsonb(m) @> '{"admin_option": true, "inherit_option": false, "set_option": false, "grantor": "10"}'
       group by member
    ) as memberships on member = a.oid`;

const DATABASES = `
  select datname as name, d.oid, pg_get_userbyid(datdba) as owner, pg_encoding_to_char(encoding) as encoding,
    datcollate as locale, datconnlimit as "connectionLimit", datistemplate as "isTemplate", setconfig as settings,
    (select spcname from pg_tablespace as t where t.oid = dattablespace) as tablespace,
    datctype as ctype, datcollversion <> pg_database_collation_actual_version(d.oid) as "hasStaleCollation",
    case when datlocprovider <> 'c' then json_build_object(
      'provider', case datlocprovider when 'i' then 'icu' else 'builtin' end,
      'locale', coalesce(to_json(d) ->> 'datlocale', to_json(d) ->> 'daticulocale')) end as collation,
    (select count(*)::int from pg_stat_activity
      where datid = d.oid and backend_type = 'client backend' and application_name <> 'pgsteady') as sessions,
    coalesce(
      (select 'the subscription ' || min(subname::text) from pg_subscription where subdbid = d.oid),
      (select 'the slot ' || min(slot_name::text) || ', which is in use' from pg_replication_slots where datoid = d.oid and active),
      (select 'a prepared transaction' from pg_prepared_xacts where database = datname limit 1)) as "heldBy"
  from pg_database as d left join pg_db_role_setting on setdatabase = d.oid and setrole = 0`;

const TABLESPACES = `
  select spcname as name, oid, pg_get_userbyid(spcowner) as owner, pg_tablespace_location(oid) as path
    from pg_tablespace where spcname !~ '^pg_'`;

const VERSIONS = `
  with recursive available as materialized (select * from pg_available_extension_versions),
    wanted (name) as (
      select unnest($1::name[]) union select unnest(requires) from available join wanted using (name))
  select name, version, version = default_version as "isDefault", coalesce(requires, '{}')::text[] as requires, schema,
    case when name = any($2) then array(select source from pg_extension_update_paths(name) where target = version and path is not null)
         else '{}' end as "from"
  from available join wanted using (name) join (select name, default_version from pg_available_extensions) as usual using (name)`;

const LOCALES = `
  select collctype as locale, pg_encoding_to_char(collencoding) as encoding
    from pg_collation where collprovider = 'c' and collencoding >= 0 and collctype = any($1)`;

/** As DROP would: an extension goes with its members and all that is part of those, and whatever else needs one stays. */
const DEPENDENTS = `
  with recursive going (classid, objid, extension) as (
      select tableoid, oid, extname from pg_extension where extname = any($1)
    union
      select d.classid, d.objid, extension from going join pg_depend as d on (refclassid, refobjid) = (going.classid, going.objid)
       where deptype <> 'n'),
    dropped (kind, name, classid, objid) as (
      select 'extension', extension, classid, objid from going
      union all select 'schema', nspname, tableoid, oid from pg_namespace where nspname = any($2))
  select distinct on (kind, name) kind, name, pg_describe_object(d.classid, d.objid, d.objsubid) as object
    from dropped join pg_depend as d on (refclassid, refobjid) = (dropped.classid, dropped.objid)
   where deptype = 'n' and (d.classid, d.objid) not in (select classid, objid from going)`;

const CONTENTS = `
  select array(
      select json_build_object('name', nspname, 'owned', nspowner in (datdba, 'pg_database_owner'::regrole))
        from pg_namespace, pg_database where datname = current_database() and nspname !~ '^pg_') as schemas,
    array(select json_build_object('name', extname, 'version', extversion, 'schema', nspname, 'relocatable', extrelocatable,
                   'requires', array(select r.extname from pg_depend join pg_extension as r on (refclassid, refobjid) = (r.tableoid, r.oid)
                                      where (classid, objid) = (e.tableoid, e.oid)))
            from pg_extension as e join pg_namespace as n on n.oid = extnamespace) as extensions`;

type Row<Found> = Omit<Found, 'settings'> & { settings: string[] | null };
type RoleRow = Omit<Row<FoundRole>, 'validUntil' | 'uses' | 'databases'> & {
  validUntil: number | null;
  uses: RoleUse[] | null;
  databases: { name: string; settings: string[] }[];
  verifier: string | null;
};

function settingsIn(lines: string[] | null): Settings {
  return Object.fromEntries(
    (lines ?? []).map((line) => [canonicalName(line.slice(0, line.indexOf('='))), line.slice(line.indexOf('=') + 1)]),
  );
}

export interface Interest {
  /** The roles whose passwords are to be tried, and those that are to be dropped. */
  passwords: string[];
  dropping: string[] | 'any';
  /** The locales of databases. */
  locales: string[];
}

export async function readCatalog(
  sql: SqlSession,
  { passwords, dropping, locales }: Interest,
): Promise<{ catalog: Catalog; verifiers: Map<string, string> }> {
  const roles = await sql.query<RoleRow>(ROLES, [
    passwords,
    dropping === 'any' ? [] : dropping,
    String(dropping === 'any'),
  ]);
  const databases = await sql.query<Row<FoundDatabase>>(DATABASES);
  const tablespaces = await sql.query<FoundTablespace>(TABLESPACES);
  const collations =
    locales.length > 0 ? await sql.query<{ locale: string; encoding: string }>(LOCALES, [locales]) : [];
  const catalog: Catalog = {
    roles: new Map(),
    databases: new Map(databases.map((row) => [row.name, { ...row, settings: settingsIn(row.settings) }])),
    tablespaces: new Map(tablespaces.map((row) => [row.name, row])),
    localeEncodings: Object.fromEntries(collations.map(({ locale, encoding }) => [locale, encoding])),
  };
  const verifiers = new Map<string, string>();
  for (const { verifier, settings, validUntil, uses, databases: places, ...role } of roles) {
    catalog.roles.set(role.name, {
      ...role,
      settings: settingsIn(settings),
      validUntil: validUntil ?? undefined,
      databases: new Map(places.map((place) => [place.name, settingsIn(place.settings)])),
      uses: uses ?? undefined,
    });
    if (verifier !== null) verifiers.set(role.name, verifier);
  }
  return { catalog, verifiers };
}

/** It reads every extension's files, so it is asked only where there is work to do. */
export function readVersions(sql: SqlSession, extensions: readonly Extension[]): Promise<AvailableVersion[]> {
  const namesOf = (some: readonly Extension[]): string[] => some.map(({ name }) => name);
  return sql.query(VERSIONS, [namesOf(extensions), namesOf(extensions.filter(({ version }) => version !== undefined))]);
}

/** Of every extension that the server offers. Only those in these databases can be updated. */
export async function readAllVersions(
  sql: SqlSession,
  databases: readonly FoundDatabase[],
): Promise<AvailableVersion[]> {
  const offered = await sql.query<{ name: string }>('select name from pg_available_extensions');
  const installed = databases.flatMap(({ contents }) => (typeof contents === 'object' ? contents.extensions : []));
  return sql.query(VERSIONS, [offered.map(({ name }) => name), installed.map(({ name }) => name)]);
}

/** Fills in the `contents` of each. `declared` say what is to be dropped from them. */
export async function readContents(
  host: Host,
  server: SqlTarget,
  databases: readonly FoundDatabase[],
  fixtures: Needs['fixtures'] = [],
  declared: readonly Database[] = [],
): Promise<void> {
  // In a new session, most of a query's time goes on the catalogs that it is the first to read.
  const sound = fixtures.map(({ name, isSound }) => `case when ${isSound} then ${quoteLiteral(name)} end`);
  const query = `${CONTENTS}, array_remove(array[${sound.join(', ')}]::text[], null) as fixtures`;
  const found = await readDatabases(
    host,
    server,
    databases.map(({ name }) => name),
    async (sql, name) => {
      const [contents] = await sql.query<Contents>(query);
      const dropped = (['extensions', 'schemas'] as const).map((key) =>
        declared
          .flatMap((database) => (database.name === name ? database[key] : []))
          .filter((item) => item.absent && contents?.[key].some((one) => one.name === item.name))
          .map((item) => item.name),
      );
      if (contents && dropped.flat().length > 0) contents.dependents = await sql.query(DEPENDENTS, dropped);
      return contents;
    },
  );
  for (const database of databases) database.contents = found.get(database.name);
}
