// The steps that move the right to take writes.
import { PgsteadyError, followedBy } from '../../errors.js';
import { type Lsn, formatLsn } from '../../postgres/wal.js';
import type { OperationOf } from '../plan/plan.js';
import type { ServerConfig } from '../server/files.js';
import { checkpointAhead, prepareShutdown } from './checkpoints.js';
import { withPause } from './clients.js';
import { type Context, isRecoverable } from './context.js';
import { awaitCaughtUp, awaitStreaming, hasSender } from './gates.js';
import { writeRecords } from './record.js';
import { advanceSlotsOn } from './slots.js';
import { waitFor } from './wait.js';

/** Writes are paused while the target replays the last records, so it gets far less than `rollout.timeout`. */
const HANDOVER_TIMEOUT_MS = 10_000;
const FOLLOW_TIMEOUT_MS = 1000;
const POLL_RETRIES = 3;

async function promote(context: Context, server: string, beforehand?: () => Promise<void>): Promise<void> {
  const control = context.control(server);
  await control.promote(beforehand);
  let failures = 0;
  const promoted = async (): Promise<boolean> => {
    try {
      return !(await control.replay()).inRecovery;
    } catch (error) {
      // Every client is dialling it by now. One lost question must not get a working primary stopped.
      if (!isRecoverable(error) || ++failures > POLL_RETRIES) throw error;
      return false;
    }
  };
  await waitFor(context, `${server} to be promoted`, promoted, { critical: true });
}

/** Only a stopped server is certain not to act on a promotion that it was sent. */
async function stopUnpromoted(context: Context, server: string, timeline: number): Promise<void> {
  const control = context.control(server);
  await control.stop(false);
  const data = await control.data();
  if (data.kind === 'cluster' && data.fenced && data.timeline <= timeline) return;
  throw new PgsteadyError(`${server} had been promoted after all, and is now stopped. Run it again to start it.`);
}

async function bringBack(
  context: Context,
  target: string,
  { from, comeback }: OperationOf<'switchover'>,
  stopped: boolean,
): Promise<void> {
  const { write, startup } = comeback;
  const old = context.control(from);
  await writeRecords(context, { ...write, servers: [from] });
  if (stopped) {
    await old.stop(false);
    await old.unfence();
    await old.start(startup);
  }
  // The target may be gone, and a server that misses this learns it from the next run.
  const others = write.servers
    .filter((server) => server !== from)
    .sort((a, b) => Number(a === target) - Number(b === target));
  await Promise.allSettled(others.map((server) => writeRecords(context, { ...write, servers: [server] })));
}

/** Followers dial the old primary first, so any that has not moved by the time that it is back would stay with it. */
async function letFollowersMove(context: Context, target: string, followers: string[]): Promise<void> {
  const moved = async (): Promise<boolean> =>
    (await Promise.all(followers.map((follower) => hasSender(context, target, follower)))).every(Boolean);
  try {
    await waitFor(context, `the standbys to dial ${target}`, moved, { critical: true, timeoutMs: FOLLOW_TIMEOUT_MS });
  } catch (error) {
    // Commits may be waiting for the old primary, so its return is not held up any longer.
    if (!(error instanceof PgsteadyError)) throw error;
  }
}

/** Stops the old primary and promotes the target; or, if that fails, brings the old one back. */
async function handOver(
  context: Context,
  target: string,
  operation: OperationOf<'switchover'>,
  beginPause: () => Promise<void>,
): Promise<void> {
  const { from, write, followers, link, comeback, asStandby } = operation;
  const [old, next] = [context.control(from), context.control(target)];
  let stage = 'recording' as 'recording' | 'stopping' | 'promoting';
  const stopOld = async (): Promise<void> => {
    await beginPause();
    stage = 'stopping';
    const last = await old.demote();
    const timeoutMs = Math.min(HANDOVER_TIMEOUT_MS, context.rollout.timeoutMs);
    const what = `${target} to replay the last record of ${from}, at ${formatLsn(last)}`;
    await waitFor(context, what, async () => (await next.replay()).replay > last, { critical: true, timeoutMs });
    stage = 'promoting';
  };
  try {
    const { epoch } = write.record.promotion;
    const handover = { epoch, source: from, target, followers, link, asPrimary: comeback.startup, asStandby };
    // The source waits for the target's decision, so the target must be there to make one.
    await next.openHandover(handover);
    await old.openHandover(handover);
    await writeRecords(context, write);
    await checkpointAhead(context, from);
    await promote(context, target, stopOld);
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    try {
      if (stage === 'promoting') await stopUnpromoted(context, target, write.record.promotion.from?.timeline ?? 0);
      await bringBack(context, target, operation, stage !== 'recording');
    } catch (second) {
      if (!(second instanceof PgsteadyError)) throw second;
      const state =
        stage === 'recording' ? `${from} was not stopped` : `${from} stays fenced, since it cannot safely return`;
      throw followedBy(error, `${state}. On ${second.server ?? target}: ${second.message}`);
    }
    throw followedBy(error, `${target} was not promoted, and ${from} is the primary again.`);
  }
}

export async function switchover(
  context: Context,
  target: string,
  operation: OperationOf<'switchover'>,
): Promise<void> {
  const { from, followers } = operation;
  const next = context.control(target);
  await Promise.all([target, ...followers].map((standby) => awaitStreaming(context, standby, from)));
  await advanceSlotsOn(context, target, from);
  await prepareShutdown(context, from, [target, ...followers]);
  await Promise.all([target, ...followers].map((standby) => awaitCaughtUp(context, standby, from)));
  if ((await next.replication()).recovery === 'paused')
    throw new PgsteadyError(`Replay on ${target} has been paused. Nothing was stopped.`);

  await withPause(context, operation.clients, (beginPause) => handOver(context, target, operation, beginPause));
  await letFollowersMove(context, target, followers);
}

/** A position counts only once nothing more can arrive, and all that has arrived is replayed. */
async function finalPosition(context: Context, server: string): Promise<Lsn> {
  let position = 0;
  await waitFor(context, `${server} to replay all of the WAL that it has`, async () => {
    const { inRecovery, receiver, recovery, replay } = await context.control(server).replication();
    position = replay;
    return inRecovery && !receiver && recovery === 'waiting';
  });
  return position;
}

/** Has the target stream from another standby, as far as `position`. */
async function fetchWal(
  context: Context,
  target: string,
  position: Lsn,
  { streaming, cutOff }: Record<'streaming' | 'cutOff', ServerConfig>,
): Promise<void> {
  const control = context.control(target);
  await control.configure(streaming);
  try {
    const what = `${target} to fetch WAL up to ${formatLsn(position)}`;
    await waitFor(context, what, async () => (await control.replay()).replay >= position);
  } finally {
    await control.configure(cutOff);
  }
}

export async function failover(
  context: Context,
  target: string,
  { write, atLeastAsFarAs, atLeast, catchUp }: OperationOf<'failover'>,
): Promise<void> {
  const [reached = 0, ...others] = await Promise.all(
    [target, ...atLeastAsFarAs].map((server) => finalPosition(context, server)),
  );
  let own = reached;
  const furthest = Math.max(...others);
  const streaming = catchUp?.from[atLeastAsFarAs[others.indexOf(furthest)] ?? ''];
  if (catchUp && streaming && furthest > own) {
    await fetchWal(context, target, furthest, { streaming, cutOff: catchUp.cutOff });
    own = await finalPosition(context, target);
  }
  const ahead =
    atLeastAsFarAs.find((_name, index) => (others[index] ?? 0) > own) ??
    (atLeast > own ? 'a stopped server' : undefined);
  if (ahead !== undefined) {
    throw new PgsteadyError(
      `Now that all of their WAL is replayed, ${ahead} is further ahead than ${target}, which was not promoted. Plan again.`,
    );
  }
  await writeRecords(context, write);
  await promote(context, target);
}

export async function reinstate(
  context: Context,
  server: string,
  { unpromoted, write, unfence, isStopped }: OperationOf<'reinstate'>,
): Promise<void> {
  const control = context.control(server);
  // A boot check that is waiting would pass during this step, and the step that starts the server would stop it again.
  if (isStopped && !unfence) await control.stop(false);
  if (unpromoted) await stopUnpromoted(context, unpromoted.server, unpromoted.timeline);
  await writeRecords(context, write);
  if (!unfence) return;
  // If it came up as a standby in the meantime, it must not lose the file while it runs as one.
  const inRecovery = await control.replay().then(
    (state) => state.inRecovery,
    () => true,
  );
  if (inRecovery) await control.stop(false);
  await control.unfence();
}
