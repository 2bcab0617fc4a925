// Finds standbys that hold WAL which their primary, on the same timeline, has lost: its disk was put back to a
// snapshot, or it crashed with fsync off.
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { Connections } from '../host/connection.js';
import { mayEndMidRecord } from '../postgres/wal.js';
import { queryReplication } from './live.js';
import { type ClusterData, type ObservedServer, type Replication, type SeenServer, clusterData } from './state.js';

/** A standby that has WAL to replay gets further within a millisecond, unless its host is starved. */
const STUCK_LOOKS = 10;
const STUCK_LOOK_MS = 100;

type Copy = SeenServer & { data: ClusterData };

async function askAgain(connections: Connections, { server }: Copy): Promise<Replication | undefined> {
  return connections
    .to(server)
    .then((connection) => connection.sql())
    .then(queryReplication)
    .catch(() => undefined);
}

async function isBeyondEnd(connections: Connections, standby: Copy, primary: Copy): Promise<boolean> {
  const reached = standby.live?.replay ?? standby.data.position;
  if (!primary.running) return reached > (primary.data.endsBy ?? Infinity);
  if (reached <= (primary.live?.position ?? Infinity)) return false;
  // The two were asked side by side, and a busy primary has moved on since.
  return reached > ((await askAgain(connections, primary))?.position ?? Infinity);
}

function holdsUnreplayedRecord({ recovery, position, replay }: Replication): boolean {
  return recovery !== 'delayed' && recovery !== 'paused' && position > replay && !mayEndMidRecord(position);
}

/** Once the primary has written past a standby's position, the standby receives records that do not follow its own. */
async function rejectsNextRecord(connections: Connections, standby: Copy, primary: Copy): Promise<boolean> {
  const { live } = standby;
  if (!live || !primary.live || live.recovery !== 'waiting' || !holdsUnreplayedRecord(live)) return false;
  let waits = 0;
  for (let looks = 0; looks < STUCK_LOOKS; looks++) {
    const now = await askAgain(connections, standby);
    if (now?.replay !== live.replay || !holdsUnreplayedRecord(now)) return false;
    if (now.recovery === 'waiting') waits++;
    await sleep(STUCK_LOOK_MS);
  }
  return waits > STUCK_LOOKS / 2;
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
