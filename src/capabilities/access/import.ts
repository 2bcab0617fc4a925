// The roles and databases of a running cluster, as a spec has to give them in order to leave them as they are.
import { type Note, importedSettings } from '../adopt/import/values.js';
import { isMisread } from '../../host/secrets.js';
import type { SpecInput } from '../../core/spec/schema.js';
import type { Catalog, FoundDatabase, FoundRole } from './observe/state.js';
import { ROLE_FLAGS, type RoleFlag, USUAL_ATTRIBUTES } from './spec/spec.js';

function unlessEmpty<Value extends object>(value: Value): Value | undefined {
  return Object.keys(value).length > 0 ? value : undefined;
}

/** A spec cannot give text that is not in the cluster's encoding, and what it leaves out stays as it is. */
function unlessMisread<Value>(value: Value): Value | undefined {
  return isMisread(JSON.stringify([value])) ? undefined : value;
}

function settingsByDatabase(
  { name, databases }: FoundRole,
  note: Note,
): NonNullable<SpecInput['roles']>[string]['databases'] {
  const entries = [...databases].map(
    ([database, settings]) =>
      [database, { settings: importedSettings(settings, ['roles', name, 'databases', database], note) }] as const,
  );
  return unlessEmpty(Object.fromEntries(entries));
}

function roleOf(role: FoundRole, note: Note): NonNullable<SpecInput['roles']>[string] {
  const keys = [...(Object.keys(ROLE_FLAGS) as RoleFlag[]), 'connectionLimit' as const].filter(
    (key) => role[key] !== USUAL_ATTRIBUTES[key],
  );
  return {
    ...Object.fromEntries(keys.map((key) => [key, role[key]])),
    validUntil: role.validUntil === undefined ? undefined : new Date(Math.round(role.validUntil)).toISOString(),
    memberOf: unlessMisread(unlessEmpty([...new Set(role.grants.map(({ group }) => group))])),
    settings: unlessMisread(importedSettings(role.settings, ['roles', role.name], note)),
    databases: unlessMisread(settingsByDatabase(role, note)),
  };
}

function databaseOf(
  database: FoundDatabase,
  usual: FoundDatabase | undefined,
  note: Note,
): NonNullable<SpecInput['databases']>[string] {
  const { name, owner, encoding, locale, connectionLimit, contents, collation } = database;
  if (collation)
    note(
      `The database ${name} sorts by the ${collation.provider} locale ${collation.locale}, which a spec cannot give. It stays as it is.`,
    );
  if (typeof contents === 'string') note(`The database ${name} could not be looked into: ${contents}`);
  const { schemas = [], extensions = [] } = typeof contents === 'object' ? contents : {};
  return {
    owner: unlessMisread(owner),
    encoding: encoding === usual?.encoding ? undefined : encoding,
    locale: locale === usual?.locale ? undefined : locale,
    connectionLimit: connectionLimit === -1 ? undefined : connectionLimit,
    settings: unlessMisread(importedSettings(database.settings, ['databases', name], note)),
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

export function importedAccess({ roles, databases }: Catalog, note: Note): Pick<SpecInput, 'roles' | 'databases'> {
  const own = [...roles.values()].filter(({ name }) => !/^(?:pg_|pgsteady_|postgres$)/.test(name) && !isMisread(name));
  if (own.some(({ hasPassword }) => hasPassword))
    note('Passwords cannot be read. Each stays as it is until its role is given a `password`.');
  const entries = [...databases.values()]
    .filter(
      ({ name, connectionLimit }) =>
        !/^(?:template[01]|postgres)$/.test(name) && connectionLimit >= -1 && !isMisread(name),
    )
    .map((database) => [database.name, databaseOf(database, databases.get('template0'), note)] as const);
  return {
    roles: unlessEmpty(Object.fromEntries(own.map((role) => [role.name, roleOf(role, note)]))),
    databases: unlessEmpty(Object.fromEntries(entries)),
  };
}
