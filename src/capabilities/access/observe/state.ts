// Roles and databases, as seen. It holds no password and no verifier.
import type { Settings } from '../../../postgres/catalogue.js';
import type { RoleAttributes } from '../spec/spec.js';

declare module '../../../core/observe/state.js' {
  interface Observation {
    access?: AccessObservation;
  }
}

/** Something that a role owns, or has privileges on. */
export interface RoleUse {
  /** The database that it is, or is in. */
  place: string;
  kind: 'its database' | 'its schema' | 'its defaults' | 'other';
  count: number;
}

export interface FoundRole extends RoleAttributes {
  name: string;
  oid: number;
  /** From PostgreSQL 16 on, each of several roles may have granted the same membership. */
  grants: { group: string; by: string }[];
  settings: Settings;
  /** Its settings in single databases, by their names. */
  databases: Map<string, Settings>;
  hasPassword: boolean;
  /** Whether the spec's password is the stored one. Absent if that could not be tried. */
  passwordFits?: boolean;
  /** It may not connect to the database `postgres`. Known only for pgsteady's own roles. */
  isShutOut?: boolean | null;
  /** Known only for a role that is to be dropped. */
  uses?: RoleUse[];
}

export interface Contents {
  schemas: { name: string; owned: boolean }[];
  extensions: { name: string; version: string; schema: string; relocatable?: boolean; requires?: string[] }[];
  /** For each schema or extension that is to be dropped, something that would keep it. */
  dependents?: { kind: 'schema' | 'extension'; name: string; object: string | null }[];
  /** Those of the needed `fixtures` that are sound here. */
  fixtures: string[];
}

export const DEFAULT_TABLESPACE = 'pg_default';

export interface FoundTablespace {
  name: string;
  oid: number;
  owner: string;
  path: string;
}

export interface FoundDatabase {
  name: string;
  oid: number;
  owner: string;
  encoding: string;
  locale: string;
  connectionLimit: number;
  settings: Settings;
  isTemplate: boolean;
  tablespace?: string;
  /** Its LC_CTYPE, which decides what encodings a copy can have. */
  ctype?: string;
  /** What it sorts by, where that is not the C library's `locale`. */
  collation?: { provider: 'icu' | 'builtin'; locale: string } | null;
  /** The library that it sorts by has changed since it was made, so the server will not copy it. */
  hasStaleCollation?: boolean | null;
  /** What keeps it from being dropped, in words. */
  heldBy?: string | null;
  /** Other people's, which keep it from being copied. */
  sessions?: number;
  /** Known where the spec has a use for it. Text says why it cannot be read. */
  contents?: Contents | string;
}

export interface AvailableVersion {
  name: string;
  version: string;
  /** The versions that can be updated to this one. */
  from: string[];
  isDefault: boolean;
  requires: string[];
  /** The only one that it can be in. */
  schema: string | null;
}

export interface Catalog {
  roles: Map<string, FoundRole>;
  databases: Map<string, FoundDatabase>;
  /** Without the two that every cluster has. */
  tablespaces?: Map<string, FoundTablespace>;
  /** Of the spec's extensions that some database lacks, and of all that those may require. */
  versions?: AvailableVersion[];
  /** The encoding of each locale that the spec names and the server has a collation for. */
  localeEncodings?: Record<string, string>;
  /** Why the server would not take a setting of a role or a database, by `name=value`. */
  rejected?: Map<string, string>;
  /** No server was asked, so there may be roles and databases besides these. */
  assumed?: boolean;
}

export interface AccessObservation {
  /** Absent if no server could be asked. */
  catalog?: Catalog;
  /** Why a server that runs gave no catalog. */
  error?: string;
  /** Why a role's password cannot be read, by role. */
  unresolved?: Map<string, string>;
}
