// Roles and databases, as seen. It holds no password and no verifier.
import type { Settings } from '../../postgres/catalogue.js';
import type { RoleAttributes } from '../spec/spec.js';

export interface FoundRole extends RoleAttributes {
  name: string;
  oid: number;
  /** From PostgreSQL 16 on, each of several roles may have granted the same membership. */
  grants: { group: string; by: string }[];
  settings: Settings;
  hasPassword: boolean;
  /** Whether the spec's password is the stored one. Absent if that could not be tried. */
  passwordFits?: boolean;
  /** The databases in which it owns something or has privileges. Known only for a role that is to be dropped. */
  neededIn?: string[];
}

export interface Contents {
  schemas: { name: string; owned: boolean }[];
  extensions: { name: string; version: string; schema: string }[];
  /** The pooler can look passwords up here. */
  hasLookup: boolean;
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
  /** Known where the spec has a use for it. Text says why it cannot be read. */
  contents?: Contents | string;
}

export interface AvailableVersion {
  name: string;
  version: string;
  /** The versions that can be updated to this one. */
  from: string[];
}

export interface Catalog {
  roles: Map<string, FoundRole>;
  databases: Map<string, FoundDatabase>;
  /** Of the extensions that the spec gives a version for. */
  versions?: AvailableVersion[];
  /** No server was asked, so there may be roles and databases besides these. */
  assumed?: boolean;
}

export interface AccessObservation {
  /** Absent if no server could be asked. */
  catalog?: Catalog;
  /** Why a server that runs gave no catalog. */
  error?: string;
  /** Why a role's password cannot be read, by role. */
  unresolved: Map<string, string>;
}
