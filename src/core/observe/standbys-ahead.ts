// Finds standbys that hold WAL which their primary, on the same timeline, has lost: its disk was put back to a
// snapshot, or it crashed with fsync off.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { SqlSession } from '../../host/sql.js';
import { type Lsn, PAGE_BYTES, mayEndMidRecord, segmentName } from '../../postgres/wal.js';
import type { Connections } from '../server/connection.js';
import { queryReplication } from './live.js';
import { type ClusterData, type ObservedServer, type Replication, type SeenServer, clusterData } from './state.js';

/** A standby that has WAL to replay gets further within a millisecond, unless its host is starved. */
const STUCK_POLLS = 10;
const STUCK_POLL_MS = 100;
/** In a record's header, after its length and its transaction. */
const BACK_POINTER_END = 16;
const LONGEST_RECORD_BYTES = 1024 ** 3;

type Copy = SeenServer & { data: ClusterData };

/** Undefined if the server does not answer. */
async function ask<Answer>(
  connections: Connections,
  { server }: Copy,
  query: (sql: SqlSession) => Promise<Answer>,
): Promise<Answer | undefined> {
  return connections
    .to(server)
    .then((connection) => connection.sql())
    .then(query)
    .catch(() => undefined);
}

async function isBeyondEnd(connections: Connections, standby: Copy, primary: Copy): Promise<boolean> {
  const reached = standby.live?.replay ?? standby.data.position;
  if (!primary.running) return reached > (primary.data.endsBy ?? Infinity);
  if (reached <= (primary.live?.position ?? Infinity)) return false;
  // The two were asked side by side, and a busy primary has moved on since.
  return reached > ((await ask(connections, primary, queryReplication))?.position ?? Infinity);
}

function holdsUnreplayedWal({ recovery, position, replay }: Replication): boolean {
  return recovery !== 'delayed' && recovery !== 'paused' && position > replay;
}

/** Whether the bytes at `position` are seen to be no record's header, which points back at the record before it. */
async function lacksRecordAt(connections: Connections, standby: Copy, position: Lsn): Promise<boolean> {
  const { timeline, segmentBytes } = standby.data;
  const inPage = position % PAGE_BYTES;
  if (segmentBytes === undefined || inPage === 0 || inPage + BACK_POINTER_END > PAGE_BYTES) return false;
  const file = `pg_wal/${segmentName(timeline, position, segmentBytes)}`;
  const offset = (position % segmentBytes) + BACK_POINTER_END - 8;
  const text = `select encode(pg_read_binary_file($1, $2::bigint, 8), 'hex') as bytes`;
  const rows = await ask(connections, standby, (sql) => sql.query<{ bytes: string }>(text, [file, String(offset)]));
  const bytes = rows?.[0]?.bytes;
  if (bytes?.length !== 16) return false;
  const previous = Number(Buffer.from(bytes, 'hex').readBigUInt64LE());
  return previous === 0 || previous >= position || position - previous > LONGEST_RECORD_BYTES;
}

/** Once the primary has written past a standby's position, the standby receives records that do not follow its own. */
async function rejectsNextRecord(connections: Connections, standby: Copy, primary: Copy): Promise<boolean> {
  const { live } = standby;
  if (!live || !primary.live || !holdsUnreplayedWal(live)) return false;
  let waits = 0;
  for (let polls = 0; polls < STUCK_POLLS; polls++) {
    const now = await ask(connections, standby, queryReplication);
    if (now?.replay !== live.replay || !holdsUnreplayedWal(now)) return false;
    if (now.recovery === 'waiting') waits++;
    await sleep(STUCK_POLL_MS);
  }
  if (waits <= STUCK_POLLS / 2) return false;
  // One that was cut off in the middle of a record waits in the same way.
  return !mayEndMidRecord(live.position) || lacksRecordAt(connections, standby, live.replay);
}

function onOneTimeline({ data: a }: Copy, { data: b }: Copy): boolean {
  return a.systemId === b.systemId && a.timeline === b.timeline && isDeepStrictEqual(a.history, b.history);
}

/** Sets `aheadOf` on each such standby. */
export async function markStandbysAhead(connections: Connections, servers: readonly ObservedServer[]): Promise<void> {
  const copies = servers.filter((observed): observed is Copy => clusterData(observed) !== undefined);
  const isStandby = ({ live, data }: Copy): boolean => live?.inRecovery ?? data.fenced;
  const primaries = copies.filter((copy) => !isStandby(copy));
  await Promise.all(
    copies.filter(isStandby).map(async (standby) => {
      for (const primary of primaries.filter((other) => onOneTimeline(other, standby))) {
        if (
          (await isBeyondEnd(connections, standby, primary)) ||
          (await rejectsNextRecord(connections, standby, primary))
        )
          standby.aheadOf = primary.server.name;
      }
    }),
  );
}
