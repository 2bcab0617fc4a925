// The publications, subscriptions and slots of a running cluster, as a spec has to give them in order to leave them be.
import type { ImportNotes, ImportedCluster, Importer } from '../../core/importer.js';
import { TABLE_SYNC_SLOT } from '../../core/plan/standbys/foreign-slots.js';
import type { Querier } from '../../host/sql.js';
import { showQualified } from '../../postgres/qualified-name.js';
import { type ByDatabase, importedDatabaseKeys, readImportedDatabases, unlessEmpty } from '../access/index.js';
import { withLibpqDefaults } from './connection.js';
import { readPublications } from './observe/publications.js';
import type { FoundPublication, FoundSubscription } from './observe/state.js';
import { readSubscriptions } from './observe/subscriptions.js';
import { ROW_CHANGES, type WrittenPublication, type WrittenSubscription } from './spec/schema.js';

interface Found {
  publications: FoundPublication[];
  subscriptions: FoundSubscription[];
  slots: { name: string; plugin: string }[];
}

const SLOTS = `
  select slot_name as name, plugin from pg_replication_slots
   where database = current_database() and not temporary and wal_status <> 'lost' and slot_name !~ $1 order by 1`;

async function read(sql: Querier): Promise<Found> {
  return {
    publications: await readPublications(sql),
    subscriptions: await readSubscriptions(sql),
    slots: await sql.query(SLOTS, [TABLE_SYNC_SLOT.source]),
  };
}

function publicationOf({ allTables, schemas, tables, publish, viaRoot }: FoundPublication): WrittenPublication {
  return {
    allTables: allTables || undefined,
    schemas: unlessEmpty(schemas),
    tables: unlessEmpty(
      tables.map(({ columns, where, ...table }) =>
        (columns ?? where) ? { name: showQualified(table), columns, where } : showQualified(table),
      ),
    ),
    publish: publish.length === ROW_CHANGES.length ? undefined : publish,
    viaRoot: viaRoot || undefined,
  };
}

function subscriptionOf({ name, connection, publications, enabled, slot }: FoundSubscription): WrittenSubscription {
  const { host = '', port = '', dbname, user, ...options } = withLibpqDefaults(connection);
  return {
    host: host.includes(',') ? host.split(',') : host,
    port: port === '5432' ? undefined : port.includes(',') ? port.split(',').map(Number) : Number(port),
    database: dbname,
    user,
    options: unlessEmpty(options),
    publications,
    slot: slot === name ? undefined : slot,
    enabled: enabled ? undefined : false,
  };
}

function keyed<Item extends { name: string }>(items: Item[], write: (item: Item) => object): object | undefined {
  return unlessEmpty(Object.fromEntries(items.map((item) => [item.name, write(item)])));
}

function databaseKeys({ publications, subscriptions }: Found, canPublish: boolean, notes: ImportNotes): object {
  if (subscriptions.some(({ hasPassword }) => hasPassword))
    notes.add(
      "A subscription's password is not printed. It stays as it is until the subscription is given a `password`.",
    );
  if (publications.length > 0 && !canPublish)
    notes.add('Publications are left out, and stay as they are: wal_level is not logical, so they publish nothing.');
  return {
    publications: canPublish ? keyed(publications, publicationOf) : undefined,
    subscriptions: keyed(subscriptions, subscriptionOf),
  };
}

function keys(cluster: ImportedCluster, found: ByDatabase<Found> | undefined): object {
  const canPublish = cluster.servers[0]?.setting('wal_level') === 'logical';
  const slots = [...(found ?? [])].flatMap(([database, own]) =>
    typeof own === 'string' ? [] : own.slots.map((slot) => ({ ...slot, database })),
  );
  return {
    ...importedDatabaseKeys(cluster, found, (own) => databaseKeys(own, canPublish, cluster.notes)),
    replication: { logicalSlots: keyed(slots, ({ database, plugin }) => ({ database, plugin })) },
  };
}

export const logicalImporter: Importer<ByDatabase<Found>> = {
  read: (server) => readImportedDatabases(server, read),
  keys,
  remedy: (path) => (path[1] === 'logicalSlots' ? { path: path.slice(0, 3), isKept: true } : undefined),
};
