// The keys for a cluster that repmgr runs already.
import type { ImportNotes, Importer, RunningServer } from '../../core/importer.js';
import { streamingName } from '../../core/plan/links.js';
import type { Draft } from '../../core/plan/draft.js';
import type { Node } from '../../core/plan/node.js';
import type { WrittenSpec } from '../../core/spec/schema.js';
import { DEFAULT_LOCATION } from '../../core/spec/spec.js';
import type { Inputs } from '../../host/shell.js';
import { openSql } from '../../host/sql.js';
import { parseConninfo } from '../../postgres/quote.js';
import { wholeCatalogOn } from '../access/index.js';
import type { failoverKeys } from '../failover/index.js';
import { REGISTRATIONS, type Registration } from './observe/members.js';
import { registrationsOf } from './plan/members.js';
import { failoverScripts } from './scripts.js';

function importedPolicy(row: Registration | undefined): Pick<WrittenSpec['servers'][string], 'priority' | 'location'> {
  return {
    priority: row?.priority === 100 ? undefined : row?.priority,
    location: row?.location === DEFAULT_LOCATION ? undefined : row?.location,
  };
}

/** `witnessHost` is the witness as the user named it, if they did. */
function importedFailover(
  rows: readonly Registration[],
  witnessHost: string | undefined,
  notes: ImportNotes,
): WrittenSpec<typeof failoverKeys>['failover'] {
  notes.add(
    "The takeover stops each repmgrd and starts pgsteady's, with the same ids. Your repmgr.conf is not read: put its timings in failover.detectAfter, and other settings in failover.settings.",
  );
  const row = rows.find(({ type }) => type === 'witness');
  if (!row) return { manager: 'repmgr' };
  const { host: address = '', port = '5432' } = parseConninfo(row.link);
  const host = witnessHost ?? address;
  notes.add(
    `The witness gets a new, small server on port ${Number(port) + 1}. The one on port ${port} goes on running unused, for you to remove.`,
  );
  return {
    manager: 'repmgr',
    witness: {
      host,
      address: address === host ? undefined : address,
      port: Number(port) + 1,
      location: importedPolicy(row).location,
    },
  };
}

/** repmgr's records, and the database that has them. */
export interface Records {
  database: string;
  rows: Registration[];
}

function isLoadedIn(libraries = ''): boolean {
  return /\brepmgr\b/.test(libraries);
}

function nameOfPrimaryIn(rows: readonly Registration[]): string | undefined {
  return rows.find(({ type, active }) => type === 'primary' && active)?.name;
}

async function recordsOn(server: RunningServer): Promise<Records | undefined> {
  if (server.inRecovery || !isLoadedIn(server.setting('shared_preload_libraries'))) return undefined;
  const { databases } = await wholeCatalogOn(server);
  const { name: database } =
    [...databases.values()].find(
      ({ contents }) => typeof contents === 'object' && contents.extensions.some(({ name }) => name === 'repmgr'),
    ) ?? {};
  if (database === undefined) return undefined;
  const sql = await openSql(server.host, server.target, database);
  const [answer] = await sql
    .query<{ rows: Registration[] }>(`select ${REGISTRATIONS} as rows`)
    .finally(() => sql.close());
  return answer && { database, rows: answer.rows };
}

export const repmgrImporter: Importer<Records> = {
  read: recordsOn,
  mayBeWitness: ({ rows }) => rows.some(({ type }) => type === 'witness'),
  nameOfPrimary: ({ rows }) => nameOfPrimaryIn(rows),
  ownDatabases: ({ database }) => [database],
  serverKeys: ({ rows }, application) => importedPolicy(rows.find(({ name }) => name === application)),
  keys: ({ witnessHost, notes }, records) =>
    records ? { failover: importedFailover(records.rows, witnessHost, notes) } : {},
};

export function undeclaredRepmgr({ spec }: Draft, { name, seen }: Node): string | undefined {
  if (spec.failover || !isLoadedIn(seen?.live?.inForce.shared_preload_libraries)) return undefined;
  return `repmgr runs ${name}, so the spec needs \`failover: { manager: repmgr }\``;
}

/** The user's own daemon makes way for pgsteady's. */
export function stopFormerDaemon(
  draft: Draft,
  node: Node,
): { script: string; inputs: Inputs; note: string } | undefined {
  if (!draft.spec.failover) return undefined;
  const NODE_NAME = node.name === draft.spec.primary ? nameOfPrimaryIn(registrationsOf(draft)) : streamingName(node);
  return NODE_NAME
    ? { script: failoverScripts.adopt, inputs: { NODE_NAME }, note: 'its own repmgrd stops' }
    : undefined;
}
