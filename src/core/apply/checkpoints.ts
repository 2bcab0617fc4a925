// A shutdown writes every dirty buffer, and a standby starts again from its last restartpoint. Both happen while
// clients wait, so both are made short beforehand.
import { type Context, isRecoverable } from './context.js';
import { awaitReplayed } from './gates.js';

const MOST_PASSES = 4;
/** It takes some tens of milliseconds to replay, or to write out the pages of. */
const LITTLE_WAL_BYTES = 2 * 1024 ** 2;
const REPLAY_STALL_MS = 3000;

/** A restartpoint goes only as far as the last checkpoint that the standby has replayed. Says whether that is the latest. */
async function makeRestartpoint(context: Context, standby: string, primary: string): Promise<boolean> {
  let isLatest = true;
  try {
    await awaitReplayed(context, standby, primary, REPLAY_STALL_MS);
  } catch (error) {
    // A query may be holding up its replay, and then only its start is slower.
    if (!isRecoverable(error)) throw error;
    isLatest = false;
  }
  await context.control(standby).checkpoint();
  return isLatest;
}

/** Says whether every standby has kept up. */
async function checkpointAll(context: Context, primary: string, standbys: string[]): Promise<boolean> {
  await context.control(primary).checkpoint();
  return (await Promise.all(standbys.map((standby) => makeRestartpoint(context, standby, primary)))).every(Boolean);
}

/**
 * Under load the first pass is slow, and leaves much behind it. Each further one is shorter. Says whether the last
 * left next to nothing.
 */
export async function checkpointAhead(context: Context, primary: string, standbys: string[] = []): Promise<boolean> {
  const control = context.control(primary);
  let [{ position }, lastWritten] = [await control.replication(), Infinity];
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    if (!(await checkpointAll(context, primary, standbys))) break;
    const written = (await control.replication()).position - position;
    if (written < LITTLE_WAL_BYTES) return true;
    if (written >= lastWritten) break;
    [position, lastWritten] = [position + written, written];
  }
  return false;
}

/**
 * With archive_mode on, a shutdown also fills the rest of its WAL segment, sends that to the standbys, and begins the
 * next, which each server may have to create. So the segment is nearly filled first, and a checkpoint that close to
 * its end creates the next. A busy primary would be in another segment by the time that it stops.
 */
export async function prepareShutdown(context: Context, primary: string, standbys: string[] = []): Promise<void> {
  const isQuiet = await checkpointAhead(context, primary, standbys);
  if (!isQuiet) return;
  await context.control(primary).fillWalSegment(LITTLE_WAL_BYTES / 2);
  await checkpointAll(context, primary, standbys);
}
