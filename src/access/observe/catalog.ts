// Reads roles and databases from one server. Passwords are tried here, against what is stored, so none is sent.
import { messageOf } from '../../errors.js';
import type { Host } from '../../host/host.js';
import { type SqlSession, type SqlTarget, openSql } from '../../host/sql.js';
import type { Settings } from '../../postgres/catalogue.js';
import { LOOKUP_IS_SOUND } from '../../routing/spec/lookup.js';
import type { Extension } from '../spec/spec.js';
import type { AvailableVersion, Catalog, Contents, FoundDatabase, FoundRole } from './state.js';

/** Each takes one of the server's connections. */
const DATABASES_AT_ONCE = 3;

const ROLES = `
  select rolname as name, a.oid, rolcanlogin as login, rolsuper as superuser, rolcreatedb as "createDb",
    rolcreaterole as "createRole", rolreplication as replication, rolbypassrls as "bypassRls", rolinherit as inherit,
    rolconnlimit as "connectionLimit", rolpassword is not null as "hasPassword",
    case when rolvaliduntil <> 'infinity' then greatest(extract(epoch from rolvaliduntil)::float8 * 1000, 0) end as "validUntil",
    case when rolname = any($1) then rolpassword end as verifier, setconfig as settings, coalesce(grants, '[]') as grants,
    case when rolname = any($2) then array(
      select distinct coalesce(datname::text, '(the cluster)') from pg_shdepend left join pg_database as d
          on d.oid = case when classid = 'pg_database'::regclass then objid else dbid end
       where refclassid = 'pg_authid'::regclass and refobjid = a.oid) end as "neededIn"
  from pg_authid as a
    left join pg_db_role_setting on setrole = a.oid and setdatabase = 0
    left join (
      select member, json_agg(json_build_object('group', pg_get_userbyid(roleid), 'by', pg_get_userbyid(grantor))) as grants
        from pg_auth_members as m
        -- From 16 on, the creator of a role gets a grant that only lets it manage that role.
       where not to_jsonb(m) @> '{"inherit_option": false, "set_option": false}' group by member
    ) as memberships on member = a.oid`;

const DATABASES = `
  select datname as name, d.oid, pg_get_userbyid(datdba) as owner, pg_encoding_to_char(encoding) as encoding,
    datcollate as locale, datconnlimit as "connectionLimit", datistemplate as "isTemplate", setconfig as settings
  from pg_database as d left join pg_db_role_setting on setdatabase = d.oid and setrole = 0`;

const VERSIONS = `
  select name, version, array(select source from pg_extension_update_paths(name) where target = version and path is not null) as "from"
  from pg_available_extension_versions where name = any($1)`;

const CONTENTS = `
  select array(
      select json_build_object('name', nspname, 'owned', nspowner in (datdba, 'pg_database_owner'::regrole))
        from pg_namespace, pg_database where datname = current_database() and nspname !~ '^pg_') as schemas,
    array(select json_build_object('name', extname, 'version', extversion, 'schema', nspname)
            from pg_extension join pg_namespace as n on n.oid = extnamespace) as extensions`;

type Row<Found> = Omit<Found, 'settings'> & { settings: string[] | null };
type RoleRow = Omit<Row<FoundRole>, 'validUntil' | 'neededIn'> & {
  validUntil: number | null;
  neededIn: string[] | null;
  verifier: string | null;
};

function settingsIn(lines: string[] | null): Settings {
  return Object.fromEntries(
    (lines ?? []).map((line) => [line.slice(0, line.indexOf('=')).toLowerCase(), line.slice(line.indexOf('=') + 1)]),
  );
}

export interface Interest {
  /** The roles whose passwords are to be tried, and those that are to be dropped. */
  passwords: string[];
  dropping: string[];
  extensions: Extension[];
}

export async function readCatalog(
  sql: SqlSession,
  { passwords, dropping, extensions }: Interest,
): Promise<{ catalog: Catalog; verifiers: Map<string, string> }> {
  const versioned = extensions.filter(({ version }) => version !== undefined).map(({ name }) => name);
  const roles = await sql.query<RoleRow>(ROLES, [passwords, dropping]);
  const databases = await sql.query<Row<FoundDatabase>>(DATABASES);
  const versions = versioned.length > 0 ? await sql.query<AvailableVersion>(VERSIONS, [versioned]) : [];
  const catalog: Catalog = {
    roles: new Map(),
    databases: new Map(databases.map((row) => [row.name, { ...row, settings: settingsIn(row.settings) }])),
    versions,
  };
  const verifiers = new Map<string, string>();
  for (const { verifier, settings, validUntil, neededIn, ...role } of roles) {
    catalog.roles.set(role.name, {
      ...role,
      settings: settingsIn(settings),
      validUntil: validUntil ?? undefined,
      neededIn: neededIn ?? undefined,
    });
    if (verifier !== null) verifiers.set(role.name, verifier);
  }
  return { catalog, verifiers };
}

/** Fills in the `contents` of each. */
export async function readContents(
  host: Host,
  server: SqlTarget,
  databases: readonly FoundDatabase[],
  pooled = false,
): Promise<void> {
  // In a new session, most of a query's time goes on the catalogs that it is the first to read.
  const query = `${CONTENTS}, ${pooled ? LOOKUP_IS_SOUND : 'false'} as "hasLookup"`;
  const read = async (name: string): Promise<Contents | undefined> => {
    const sql = await openSql(host, server, name);
    return (await sql.query<Contents>(query).finally(() => sql.close()))[0];
  };
  const queue = [...databases];
  const worker = async (): Promise<void> => {
    for (let database = queue.pop(); database; database = queue.pop())
      database.contents = await read(database.name).catch(messageOf);
  };
  await Promise.all(Array.from({ length: DATABASES_AT_ONCE }, worker));
}
