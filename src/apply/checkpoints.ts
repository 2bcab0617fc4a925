// A shutdown writes every dirty buffer, and a standby starts again from its last restartpoint. Both happen while
// clients wait, so both are made short beforehand.
import { type Context, isRecoverable } from './context.js';
import { awaitReplayed } from './gates.js';

const MOST_PASSES = 4;
/** It takes some tens of milliseconds to replay, or to write out the pages of. */
const LITTLE_WAL_BYTES = 2 * 1024 ** 2;
const REPLAY_PATIENCE_MS = 60_000;

/** A restartpoint goes only as far as the last checkpoint that the standby has replayed. */
async function makeRestartpoint(context: Context, standby: string, primary: string): Promise<void> {
  try {
    await awaitReplayed(context, standby, primary, Math.min(REPLAY_PATIENCE_MS, context.rollout.timeoutMs));
  } catch (error) {
    // A query may be holding up its replay, and then only its start is slower.
    if (!isRecoverable(error)) throw error;
  }
  await context.control(standby).checkpoint();
}

/** Under load the first pass is slow, and leaves much behind it. Each further one is shorter. */
export async function checkpointAhead(context: Context, primary: string, standbys: string[] = []): Promise<void> {
  const control = context.control(primary);
  let [{ position }, lastWritten] = [await control.replication(), Infinity];
  for (let pass = 0; pass < MOST_PASSES; pass++) {
    await control.checkpoint();
    await Promise.all(standbys.map((standby) => makeRestartpoint(context, standby, primary)));
    const written = (await control.replication()).position - position;
    if (written < LITTLE_WAL_BYTES || written >= lastWritten) return;
    [position, lastWritten] = [position + written, written];
  }
}
