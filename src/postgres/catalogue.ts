import catalogue15 from './catalogues/15.json';
import catalogue16 from './catalogues/16.json';
import catalogue17 from './catalogues/17.json';
import catalogue18 from './catalogues/18.json';

/** One row of pg_settings. */
export interface SettingDefinition {
  /** bool, integer, real, enum or string. */
  type: string;
  /** `postmaster` needs a restart; `internal` cannot be set. */
  context: string;
  unit?: string;
  default?: string;
  min?: number;
  max?: number;
  values?: string[];
}

/** By lower-case name. */
export type Catalogue = Readonly<Record<string, SettingDefinition>>;

/** Values as they would be written in a file, by lower-case name. */
export type Settings = Readonly<Record<string, string>>;

export const MAJOR_VERSIONS = [15, 16, 17, 18] as const;

/** From later minor releases, and from the builds of Debian and PGDG. */
const ADDED: Catalogue = {
  extension_destdir: { type: 'string', context: 'superuser', default: '' },
  output_plugin_libraries: { type: 'string', context: 'superuser', default: 'pgoutput, test_decoding' },
};

const SHIPPED: Record<number, Catalogue> = {
  15: { ...ADDED, ...catalogue15 },
  16: { ...ADDED, ...catalogue16 },
  17: { ...ADDED, ...catalogue17 },
  18: { ...ADDED, ...catalogue18 },
};

/** The server still takes these, with the one value that they have, and does not list them. */
export const OBSOLETE = new Set(['default_with_oids', 'ssl_renegotiation_limit']);

/** A setting of an extension or an application. With no library loaded for it, it is text. */
export function isCustom(name: string): boolean {
  return name.includes('.');
}

export function shippedCatalogue(major: number): Catalogue {
  return SHIPPED[major] ?? {};
}

export function definitionOf(catalogue: Catalogue, name: string): SettingDefinition | undefined {
  return Object.hasOwn(catalogue, name) ? catalogue[name] : undefined;
}

export function needsRestart(catalogue: Catalogue, name: string): boolean {
  return definitionOf(catalogue, name)?.context === 'postmaster';
}

/** The name under which pg_settings lists a setting: the server ignores case, and still takes a few old names. */
export function canonicalName(name: string, major?: number): string {
  const lower = name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
  if (lower === 'sort_mem') return 'work_mem';
  if (lower === 'vacuum_mem') return 'maintenance_work_mem';
  if (lower === 'ssl_ecdh_curve' && major !== undefined && major >= 18) return 'ssl_groups';
  return lower;
}

/** Set by postgresql.conf itself, not by pgsteady.conf. */
export const FILE_LOCATIONS = new Set(['config_file', 'data_directory', 'hba_file', 'ident_file', 'external_pid_file']);

/** A standby must have each of these at least as high as its primary. */
export const LIMITS = [
  'max_connections',
  'max_prepared_transactions',
  'max_locks_per_transaction',
  'max_wal_senders',
  'max_worker_processes',
] as const;

export type Limit = (typeof LIMITS)[number];
export type Limits = Record<Limit, number>;

export function isLimit(name: string): name is Limit {
  return (LIMITS as readonly string[]).includes(name);
}

export function limitsFrom(valueOf: (name: Limit) => number): Limits {
  return Object.fromEntries(LIMITS.map((name) => [name, valueOf(name)])) as Limits;
}
