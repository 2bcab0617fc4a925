// Looks into databases, each of which takes a session of its own.
import type { ObservedServer, SeenServer } from '../../../core/observe/state.js';
import { liveState } from '../../../core/observe/state.js';
import type { Survey } from '../../../core/observe/observer.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import type { Host } from '../../../host/host.js';
import { type Querier, type SqlTarget, openSql } from '../../../host/sql.js';

/** Each takes one of the server's connections. */
const DATABASES_AT_ONCE = 3;

/** By database. Text says why one cannot be read. */
export type ByDatabase<Found> = Map<string, Found | string>;
type Reader<Found> = (sql: Querier, database: string) => Promise<Found>;

/** The primary, or else the standby that has replayed the most. */
export function sourceAmong(servers: readonly ObservedServer[]): SeenServer | undefined {
  const rank = ({ live }: SeenServer): number => (live?.inRecovery ? live.replay : Number.MAX_VALUE);
  return servers
    .filter((observed) => observed.seen)
    .filter(liveState)
    .sort((a, b) => rank(b) - rank(a))[0];
}

/** Several capabilities read at once, and take turns so as to share those connections. */
const lastReadOn = new WeakMap<Host, Promise<unknown>>();

export function readDatabases<Found>(
  host: Host,
  server: SqlTarget,
  names: readonly string[],
  read: Reader<Found>,
): Promise<ByDatabase<Found>> {
  const reading = Promise.resolve(lastReadOn.get(host)).then(() => readEach(host, server, names, read));
  lastReadOn.set(host, reading);
  return reading;
}

async function readEach<Found>(
  host: Host,
  server: SqlTarget,
  names: readonly string[],
  read: Reader<Found>,
): Promise<ByDatabase<Found>> {
  const readOne = async (name: string): Promise<Found> => {
    const sql = await openSql(host, server, name);
    return read(sql, name).finally(() => sql.close());
  };
  const found: ByDatabase<Found> = new Map(names.map((name) => [name, '']));
  const queue = [...names];
  const worker = async (): Promise<void> => {
    for (let name = queue.pop(); name !== undefined; name = queue.pop())
      found.set(name, await readOne(name).catch(messageOf));
  };
  await Promise.all(Array.from({ length: DATABASES_AT_ONCE }, worker));
  return found;
}

/** Those of `names` that there are, or for a snapshot all. Undefined if no server can be asked. */
export async function surveyDatabases<Found>(
  { servers, connections, isThorough }: Survey,
  names: readonly string[],
  read: Reader<Found>,
): Promise<ByDatabase<Found> | undefined> {
  const source = names.length > 0 || isThorough ? sourceAmong(await servers) : undefined;
  if (!source) return undefined;
  try {
    const connection = await connections.to(source.server);
    const sql = await connection.sql();
    const all = await sql.query<{ name: string }>(
      "select datname as name from pg_database where datname <> 'template0'",
    );
    const wanted = all.map(({ name }) => name).filter((name) => isThorough || names.includes(name));
    return await readDatabases(connection.host, connection.layout, wanted.sort(), read);
  } catch (error) {
    // A server that has just gone away must not keep a failover from being planned.
    if (!(error instanceof PgsteadyError)) throw error;
    return new Map(names.map((name) => [name, error.message]));
  }
}
