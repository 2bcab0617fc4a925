// Catalogs that no server was asked for: that of a new cluster, and that of one which matches a spec.
import { isDeepStrictEqual } from 'node:util';
import { needed } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { AccessObservation, Catalog, FoundDatabase, FoundRole } from '../observe/state.js';
import { serviceRoles } from '../spec/needs.js';
import { USUAL_ATTRIBUTES, present } from '../spec/spec.js';
import { wantedTablespaces } from '../tablespaces/spec.js';

/** By the version that brought them. */
// prettier-ignore
const PREDEFINED: Record<number, string[]> = {
  15: [
    'pg_checkpoint', 'pg_execute_server_program', 'pg_monitor', 'pg_read_all_data', 'pg_read_all_settings',
    'pg_read_all_stats', 'pg_read_server_files', 'pg_signal_backend', 'pg_stat_scan_tables', 'pg_write_all_data',
    'pg_write_server_files',
  ],
  16: ['pg_create_subscription', 'pg_use_reserved_connections'],
  17: ['pg_maintain'],
  18: ['pg_signal_autovacuum_worker'],
};

function plainRole(name: string): FoundRole {
  return { ...USUAL_ATTRIBUTES, name, oid: 0, grants: [], settings: {}, databases: new Map(), hasPassword: false };
}

function plainDatabase(name: string, initdb: { encoding: string; locale?: string }): FoundDatabase {
  return {
    name,
    oid: 0,
    owner: 'postgres',
    connectionLimit: -1,
    settings: {},
    isTemplate: false,
    encoding: initdb.encoding,
    locale: initdb.locale ?? '',
    ctype: initdb.locale,
  };
}

export function newCatalog({ postgres }: Spec, major: number): Catalog {
  const names = Object.entries(PREDEFINED).flatMap(([since, roles]) => (Number(since) <= major ? roles : []));
  const superuser = {
    ...plainRole('postgres'),
    superuser: true,
    createDb: true,
    createRole: true,
    replication: true,
    bypassRls: true,
  };
  return {
    roles: new Map([superuser, ...names.map(plainRole)].map((role) => [role.name, role])),
    databases: new Map(
      ['postgres', 'template0', 'template1'].map((name) => [name, plainDatabase(name, postgres.initdb)]),
    ),
  };
}

/** A password counts as unchanged while it comes from the same place. */
export function assumedAccess(spec: Spec, base: Spec | undefined, major: number): AccessObservation {
  if (!base) return { catalog: { ...newCatalog(spec, major), assumed: true } };
  const tablespaces = wantedTablespaces(base).map(
    ({ name, path, owner = 'postgres' }) => [name, { name, path, owner, oid: 0 }] as const,
  );
  const catalog = { ...newCatalog(base, major), tablespaces: new Map(tablespaces), assumed: true };
  const passwords = new Map([...spec.roles, ...serviceRoles(spec)].map(({ name, password }) => [name, password]));
  for (const { password, memberOf = [], settings = {}, databases = [], ...role } of [
    ...present(base.roles),
    ...serviceRoles(base),
  ]) {
    catalog.roles.set(role.name, {
      ...role,
      oid: 0,
      settings,
      grants: memberOf.map((group) => ({ group, by: 'postgres' })),
      databases: new Map(databases.map((place) => [place.name, place.settings])),
      hasPassword: password !== undefined,
      passwordFits: isDeepStrictEqual(password, passwords.get(role.name)),
    });
  }
  for (const { name, inUse } of needed(base, 'serviceDatabases'))
    if (inUse) catalog.databases.set(name, plainDatabase(name, base.postgres.initdb));
  const fixtures = needed(base, 'fixtures').map(({ name }) => name);
  catalog.databases.set('postgres', {
    ...plainDatabase('postgres', base.postgres.initdb),
    contents: { schemas: [], extensions: [], fixtures },
  });
  for (const database of present(base.databases)) {
    const { name, owner = 'postgres', encoding = '', locale = '', connectionLimit, settings = {} } = database;
    const schemas = present(database.schemas).map((schema) => ({ ...schema, owned: true }));
    const extensions = present(database.extensions).map(
      ({ version = 'its default version', schema = 'public', ...rest }) => ({ ...rest, version, schema }),
    );
    catalog.databases.set(name, {
      ...plainDatabase(name, { encoding, locale }),
      owner,
      tablespace: database.tablespace,
      connectionLimit,
      settings,
      contents: { schemas, extensions, fixtures },
    });
  }
  return { catalog };
}
