// Roles and databases, with every default filled in.
import { resolveSecret } from '../../../core/spec/machine.js';
import { resolveSettings } from '../../../core/spec/settings.js';
import { parseTime } from '../../../core/spec/time.js';
import type { Secret } from '../../../host/secrets.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { encodingNamed } from '../../../postgres/encodings.js';
import type { AccessDocument } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec extends AccessKeys {}
}

/** Each key of the spec, and its word in SQL. */
export const ROLE_FLAGS = {
  login: 'login',
  superuser: 'superuser',
  createDb: 'createdb',
  createRole: 'createrole',
  replication: 'replication',
  bypassRls: 'bypassrls',
  inherit: 'inherit',
} as const;

export type RoleFlag = keyof typeof ROLE_FLAGS;

export interface RoleAttributes extends Record<RoleFlag, boolean> {
  connectionLimit: number;
  /** In milliseconds. */
  validUntil?: number;
}

export const USUAL_ATTRIBUTES: RoleAttributes = {
  login: true,
  superuser: false,
  createDb: false,
  createRole: false,
  replication: false,
  bypassRls: false,
  inherit: true,
  connectionLimit: -1,
};

export interface Role extends RoleAttributes {
  name: string;
  absent: boolean;
  /** `derived` is for pgsteady's own roles: it follows from the replication password. */
  password?: Secret | 'derived';
  memberOf?: string[];
  settings?: Settings;
  databases?: { name: string; settings: Settings }[];
}

export interface Extension {
  name: string;
  absent: boolean;
  version?: string;
  schema?: string;
}

export interface Database {
  name: string;
  absent: boolean;
  owner?: string;
  encoding?: string;
  locale?: string;
  template?: string;
  tablespace?: string;
  connectionLimit: number;
  settings?: Settings;
  schemas: { name: string; absent: boolean }[];
  extensions: Extension[];
}

export interface Tablespace {
  name: string;
  absent: boolean;
  /** Empty only for one that is absent. */
  path: string;
  owner?: string;
}

export interface AccessKeys {
  roles: Role[];
  tablespaces?: Tablespace[];
  databases: Database[];
}

export function expiryOf(text: string): number | undefined {
  return parseTime(/^[\d-]{10}$/.test(text) ? `${text}T00:00Z` : text)?.instant;
}

/** Pulumi does not keep the order of keys. */
export function byName<Value>(map: Record<string, Value>): [string, Value][] {
  return Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));
}

function item(given: string | (Omit<Extension, 'absent'> & { ensure: string })): Extension {
  if (typeof given === 'string') return { name: given, absent: false };
  const { ensure, ...rest } = given;
  return { ...rest, absent: ensure === 'absent' };
}

export function resolveAccessKeys({ roles, databases, postgres }: AccessDocument): AccessKeys {
  return {
    roles: byName(roles).map(([name, { ensure, password, validUntil, settings, databases: places, ...role }]) => {
      const usual = name === 'postgres';
      const { superuser = usual, createDb = usual, createRole = usual, replication = usual, bypassRls = usual } = role;
      return {
        ...role,
        name,
        absent: ensure === 'absent',
        superuser,
        createDb,
        createRole,
        replication,
        bypassRls,
        password: password && resolveSecret(password),
        validUntil: validUntil === undefined ? undefined : expiryOf(validUntil),
        settings: settings && resolveSettings(settings, postgres.version),
        databases:
          places &&
          byName(places).map(([place, given]) => ({
            name: place,
            settings: resolveSettings(given.settings, postgres.version),
          })),
      };
    }),
    // Other capabilities have keys here too.
    databases: byName(databases).map(([name, { ensure, encoding, settings, schemas, extensions, ...database }]) => ({
      name,
      owner: database.owner,
      locale: database.locale,
      template: database.template,
      tablespace: database.tablespace,
      connectionLimit: database.connectionLimit,
      absent: ensure === 'absent',
      encoding: encoding && encodingNamed(encoding),
      settings: settings && resolveSettings(settings, postgres.version),
      schemas: schemas.map(item),
      extensions: extensions.map(item),
    })),
  };
}

export function present<Item extends { absent: boolean }>(items: readonly Item[]): Item[] {
  return items.filter(({ absent }) => !absent);
}

/** Only template0 can be copied into another encoding or locale. */
export function templateOf({ name, template, encoding, locale }: Database): string {
  return template ?? ((encoding ?? locale) === undefined && name !== 'template1' ? 'template1' : 'template0');
}

export function extensionsOf({ databases }: AccessKeys): string[] {
  return [...new Set(present(databases).flatMap(({ extensions }) => present(extensions).map(({ name }) => name)))];
}

export function declaresObjects({ roles, databases, tablespaces = [] }: AccessKeys): boolean {
  return roles.length + databases.length + tablespaces.length > 0;
}
