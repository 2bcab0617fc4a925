// What is in the cluster that decides how an upgrade goes.
import * as z from 'zod';
import { line, sectionsFrom } from '../../../core/observe/sections.js';
import { type Layout, layoutInputs } from '../../../core/server/layout.js';
import type { Shell } from '../../../host/host.js';
import { linesOf } from '../../../text.js';
import { upgradeScripts } from '../scripts.js';

/** Each database takes a login. */
const PATIENCE_MS = 600_000;

export interface Inventory {
  databases: number;
  /** pg_upgrade makes each of these again, so they decide how long it takes. */
  relations: number;
  largeObjects: number;
  catalogBytes: number;
  extensions: string[];
  /** Those of functions in C. */
  libraries: string[];
  /** What roles, databases and functions set for themselves. */
  settingNames: string[];
  subscriptions: string[];
  hasChecksums: boolean;
  /** The version of ICU's collations, if any is in use. */
  icuVersion?: string;
}

const OF_CLUSTER = `select json_build_object(
  'hasChecksums', current_setting('data_checksums')::bool,
  'subscriptions', array(select subname from pg_subscription order by 1),
  'settingNames', array(select split_part(setting, '=', 1) from pg_db_role_setting, unnest(setconfig) as setting),
  'icuVersion', (select pg_collation_actual_version(oid) from pg_collation where collname = 'und-x-icu'))`;

const OF_DATABASE = `select json_build_object(
  'relations', (select count(*) from pg_class where oid >= 16384),
  'largeObjects', (select count(*) from pg_largeobject_metadata),
  'catalogBytes', (select sum(pg_total_relation_size(oid)) from pg_class
    where relnamespace = 'pg_catalog'::regnamespace and relkind = 'r' and relname <> 'pg_largeobject'),
  'extensions', array(select extname from pg_extension),
  'libraries', array(select distinct probin from pg_proc where oid >= 16384 and probin is not null),
  'settingNames', array(select distinct split_part(setting, '=', 1) from pg_proc, unnest(proconfig) as setting),
  'usesIcu', exists(select from pg_database where datname = current_database() and datlocprovider = 'i')
    or exists(select from pg_depend join pg_collation as used on (refclassid, refobjid) = (used.tableoid, used.oid)
      where collprovider = 'i'))`;

const names = z.array(z.string());
const clusterSchema = z.object({
  hasChecksums: z.boolean(),
  subscriptions: names,
  settingNames: names,
  icuVersion: z.string().nullable(),
});
const databaseSchema = z.object({
  relations: z.number(),
  largeObjects: z.number(),
  catalogBytes: z.number(),
  extensions: names,
  libraries: names,
  settingNames: names,
  usesIcu: z.boolean(),
});

export async function takeInventory(shell: Shell, hostName: string, layout: Layout): Promise<Inventory> {
  const inputs = { ...layoutInputs(layout), OF_CLUSTER, OF_DATABASE };
  const probe = await sectionsFrom(shell, hostName, upgradeScripts.inventory, inputs, PATIENCE_MS);
  const cluster = clusterSchema.parse(JSON.parse(line(probe, 'cluster')));
  const databases = linesOf(line(probe, 'databases')).map((row) => databaseSchema.parse(JSON.parse(row)));
  const sum = (key: 'relations' | 'largeObjects' | 'catalogBytes'): number =>
    databases.reduce((total, database) => total + database[key], 0);
  const all = (key: 'extensions' | 'libraries' | 'settingNames', more: string[] = []): string[] =>
    [...new Set([...more, ...databases.flatMap((database) => database[key])])].sort();
  return {
    databases: databases.length,
    relations: sum('relations'),
    largeObjects: sum('largeObjects'),
    catalogBytes: sum('catalogBytes'),
    extensions: all('extensions'),
    libraries: all('libraries'),
    settingNames: all('settingNames', cluster.settingNames),
    subscriptions: cluster.subscriptions,
    hasChecksums: cluster.hasChecksums,
    icuVersion: databases.some(({ usesIcu }) => usesIcu) ? (cluster.icuVersion ?? undefined) : undefined,
  };
}
