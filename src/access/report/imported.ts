// The roles and databases of a running cluster, as a spec has to give them in order to leave them as they are.
import type { Settings } from '../../postgres/catalogue.js';
import { holdsPassword } from '../../spec/masking.js';
import type { SpecInput } from '../../spec/schema.js';
import type { Catalog, FoundDatabase, FoundRole } from '../observe/state.js';
import { ROLE_FLAGS, type RoleFlag, USUAL_ATTRIBUTES } from '../spec/spec.js';

type Note = (text: string) => void;

function unlessEmpty<Value extends object>(value: Value): Value | undefined {
  return Object.keys(value).length > 0 ? value : undefined;
}

function settingsOf(settings: Settings): Settings | undefined {
  return unlessEmpty(
    Object.fromEntries(
      Object.entries(settings).map(([name, value]) => [name, holdsPassword(name, value) ? '***' : value]),
    ),
  );
}

function roleOf(role: FoundRole): NonNullable<SpecInput['roles']>[string] {
  const keys = [...(Object.keys(ROLE_FLAGS) as RoleFlag[]), 'connectionLimit' as const].filter(
    (key) => role[key] !== USUAL_ATTRIBUTES[key],
  );
  return {
    ...Object.fromEntries(keys.map((key) => [key, role[key]])),
    validUntil: role.validUntil === undefined ? undefined : new Date(Math.round(role.validUntil)).toISOString(),
    memberOf: unlessEmpty([...new Set(role.grants.map(({ group }) => group))]),
    settings: settingsOf(role.settings),
  };
}

function databaseOf(
  database: FoundDatabase,
  usual: FoundDatabase | undefined,
  note: Note,
): NonNullable<SpecInput['databases']>[string] {
  const { name, owner, encoding, locale, connectionLimit, contents } = database;
  if (typeof contents === 'string') note(`The database ${name} could not be looked into: ${contents}`);
  const { schemas = [], extensions = [] } = typeof contents === 'object' ? contents : {};
  return {
    owner,
    encoding: encoding === usual?.encoding ? undefined : encoding,
    locale: locale === usual?.locale ? undefined : locale,
    connectionLimit: connectionLimit === -1 ? undefined : connectionLimit,
    settings: settingsOf(database.settings),
    schemas: unlessEmpty(
      schemas
        .filter((schema) => schema.owned && !['public', 'information_schema', 'pgsteady'].includes(schema.name))
        .map((schema) => schema.name),
    ),
    extensions: unlessEmpty(
      extensions.map((extension) => extension.name).filter((extension) => extension !== 'plpgsql'),
    ),
  };
}

export function importedAccess({ roles, databases }: Catalog, note: Note): Pick<SpecInput, 'roles' | 'databases'> {
  const own = [...roles.values()].filter(({ name }) => !/^(?:pg_|pgsteady_|postgres$)/.test(name));
  if (own.some(({ hasPassword }) => hasPassword))
    note('Passwords cannot be read. Each stays as it is until its role is given a `password`.');
  const entries = [...databases.values()]
    .filter(({ name, connectionLimit }) => !/^(?:template[01]|postgres)$/.test(name) && connectionLimit >= -1)
    .map((database) => [database.name, databaseOf(database, databases.get('template0'), note)] as const);
  return {
    roles: unlessEmpty(Object.fromEntries(own.map((role) => [role.name, roleOf(role)]))),
    databases: unlessEmpty(Object.fromEntries(entries)),
  };
}
