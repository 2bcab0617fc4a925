// The roles and databases of a running cluster, as a spec has to give them in order to leave them as they are.
import {
  type ImportedCluster,
  type ImportNotes,
  type Importer,
  type RunningServer,
  importedSettings,
} from '../../core/importer.js';
import type { WrittenSpec } from '../../core/spec/schema.js';
import { isMisread } from '../../host/secrets.js';
import { type Querier, openSql } from '../../host/sql.js';
import { memoized } from '../../memo.js';
import { readCatalog, readContents } from './observe/catalog.js';
import { type Catalog, DEFAULT_TABLESPACE, type FoundDatabase, type FoundRole } from './observe/state.js';
import { accessKeys, databaseKeys } from './spec/schema.js';
import { ROLE_FLAGS, type RoleFlag, USUAL_ATTRIBUTES } from './spec/spec.js';
import { type ByDatabase, readDatabases } from './observe/databases.js';

type WrittenAccess = WrittenSpec<typeof accessKeys>;

export function unlessEmpty<Value extends object>(value: Value): Value | undefined {
  return Object.keys(value).length > 0 ? value : undefined;
}

/** A spec cannot give text that is not in the cluster's encoding, and what it leaves out stays as it is. */
function unlessMisread<Value>(value: Value): Value | undefined {
  return isMisread(JSON.stringify([value])) ? undefined : value;
}

function settingsByDatabase(
  { name, databases }: FoundRole,
  notes: ImportNotes,
): NonNullable<WrittenAccess['roles']>[string]['databases'] {
  const entries = [...databases].map(
    ([database, settings]) =>
      [database, { settings: importedSettings(settings, ['roles', name, 'databases', database], notes) }] as const,
  );
  return unlessEmpty(Object.fromEntries(entries));
}

function roleOf(role: FoundRole, notes: ImportNotes): NonNullable<WrittenAccess['roles']>[string] {
  const keys = [...(Object.keys(ROLE_FLAGS) as RoleFlag[]), 'connectionLimit' as const].filter(
    (key) => role[key] !== USUAL_ATTRIBUTES[key],
  );
  return {
    ...Object.fromEntries(keys.map((key) => [key, role[key]])),
    validUntil: role.validUntil === undefined ? undefined : new Date(Math.round(role.validUntil)).toISOString(),
    memberOf: unlessMisread(unlessEmpty([...new Set(role.grants.map(({ group }) => group))])),
    settings: unlessMisread(importedSettings(role.settings, ['roles', role.name], notes)),
    databases: unlessMisread(settingsByDatabase(role, notes)),
  };
}

function databaseOf(
  database: FoundDatabase,
  usual: FoundDatabase | undefined,
  notes: ImportNotes,
): NonNullable<WrittenAccess['databases']>[string] {
  const { name, owner, encoding, locale, connectionLimit, contents, collation } = database;
  if (collation)
    notes.add(
      `The database ${name} sorts by the ${collation.provider} locale ${collation.locale}, which a spec cannot give. It stays as it is.`,
    );
  if (typeof contents === 'string') notes.add(`The database ${name} could not be looked into: ${contents}`);
  const { schemas = [], extensions = [] } = typeof contents === 'object' ? contents : {};
  return {
    owner: unlessMisread(owner),
    encoding: encoding === usual?.encoding ? undefined : encoding,
    locale: locale === usual?.locale ? undefined : locale,
    tablespace: database.tablespace === DEFAULT_TABLESPACE ? undefined : unlessMisread(database.tablespace),
    connectionLimit: connectionLimit === -1 ? undefined : connectionLimit,
    settings: unlessMisread(importedSettings(database.settings, ['databases', name], notes)),
    schemas: unlessEmpty(
      schemas
        .filter(
          (schema) =>
            schema.owned &&
            !isMisread(schema.name) &&
            !['public', 'information_schema', 'pgsteady'].includes(schema.name),
        )
        .map((schema) => schema.name),
    ),
    extensions: unlessEmpty(
      extensions.map((extension) => extension.name).filter((extension) => extension !== 'plpgsql'),
    ),
  };
}

function tablespacesOf({ tablespaces }: Catalog): WrittenAccess['tablespaces'] {
  const entries = [...(tablespaces?.values() ?? [])].map(({ name, path, owner }) => [name, { path, owner }] as const);
  return unlessEmpty(Object.fromEntries(entries.filter(unlessMisread)));
}

function importedAccess(catalog: Catalog, notes: ImportNotes): Pick<WrittenAccess, keyof typeof accessKeys> {
  const { roles, databases } = catalog;
  const own = [...roles.values()].filter(({ name }) => !/^(?:pg_|pgsteady_|postgres$)/.test(name) && !isMisread(name));
  if (own.some(({ hasPassword }) => hasPassword))
    notes.add('Passwords cannot be read. Each stays as it is until its role is given a `password`.');
  const entries = [...databases.values()]
    .filter(isImported)
    .map((database) => [database.name, databaseOf(database, databases.get('template0'), notes)] as const);
  // Another capability may declare it, and a declared database has no limit unless it is given one.
  const { connectionLimit = -1 } = databases.get('postgres') ?? {};
  const postgres = connectionLimit >= 0 && { postgres: { connectionLimit } };
  return {
    roles: unlessEmpty(Object.fromEntries(own.map((role) => [role.name, roleOf(role, notes)]))),
    tablespaces: tablespacesOf(catalog),
    databases: unlessEmpty({ ...postgres, ...Object.fromEntries(entries) }),
  };
}

/** With the contents of every database. */
async function readWholeCatalog({ host, target: server }: RunningServer): Promise<Catalog> {
  const sql = await openSql(host, server);
  const { catalog } = await readCatalog(sql, { passwords: [], dropping: [], locales: [] }).finally(() => sql.close());
  await readContents(
    host,
    server,
    [...catalog.databases.values()].filter(({ name }) => !/^template[01]$/.test(name)),
  );
  return catalog;
}

export const wholeCatalogOn = memoized(readWholeCatalog);

function isImported({ name, connectionLimit }: FoundDatabase): boolean {
  return !/^(?:template[01]|postgres)$/.test(name) && connectionLimit >= -1 && !isMisread(name);
}

/** For the importer of a capability that has keys in each database. On a standby it reads nothing. */
export async function readImportedDatabases<Found>(
  server: RunningServer,
  read: (sql: Querier) => Promise<Found>,
): Promise<ByDatabase<Found> | undefined> {
  if (server.inRecovery) return undefined;
  const names = [...(await wholeCatalogOn(server)).databases.values()].filter(isImported).map(({ name }) => name);
  return readDatabases(server.host, server.target, ['postgres', ...names], read);
}

/** That capability's keys, for the databases that the spec gets. */
export function importedDatabaseKeys<Found>(
  { omitted, ownDatabases }: ImportedCluster,
  found: ByDatabase<Found> | undefined,
  keysOf: (own: Found, database: string) => object,
): { databases?: object } {
  const entries = [...(omitted.includes('databases') ? [] : (found ?? []))].flatMap(([name, own]) =>
    typeof own === 'string' || ownDatabases.includes(name) ? [] : [[name, keysOf(own, name)] as const],
  );
  const withKeys = entries.filter(([, keys]) => Object.values(keys).some((value) => value !== undefined));
  return { databases: unlessEmpty(Object.fromEntries(withKeys)) };
}

export const accessImporter: Importer<Catalog> = {
  read: async (server) => (server.inRecovery ? undefined : wholeCatalogOn(server)),
  keys: ({ notes, omitted, ownDatabases }, catalog) => {
    if (!catalog) return {};
    const databases = new Map([...catalog.databases].filter(([name]) => !ownDatabases.includes(name)));
    return importedAccess(
      { ...catalog, databases, ...Object.fromEntries(omitted.map((key) => [key, new Map()])) },
      notes,
    );
  },
  bulkyKeys: ['roles', 'databases'],
  // A role or a database keeps whatever the spec is silent on.
  remedy: (path) => {
    const [first, name, key] = path;
    if (!(String(first) in accessKeys) || name === undefined) return undefined;
    const isOptional = ['settings', 'databases', 'memberOf', 'locale', 'schemas', 'extensions'].includes(String(key));
    const isOfOthers = first === 'databases' && key !== undefined && !(key in databaseKeys);
    if (isOfOthers && typeof path[3] === 'string') return { path: path.slice(0, 4), isKept: true };
    return { path: path.slice(0, isOptional || isOfOthers ? 3 : 2), isKept: true };
  },
};
