// The conditions that steps wait for. Each asks the servers, never the plan.
import { applicationName } from '../../postgres/names.js';
import { type Lsn, PAGE_BYTES, mayEndMidRecord } from '../../postgres/wal.js';
import { countOf, listOf } from '../../text.js';
import type { Replication, Sender } from '../observe/state.js';
import type { QuorumGate } from '../plan/plan.js';
import { externalsOf } from '../spec/spec.js';
import type { Context } from './context.js';
import { Hopeless, waitFor } from './wait.js';

/** A standby that has nothing to replay, and has not connected in this time, is not going to. */
const CONNECT_PATIENCE_MS = 30_000;

const ADVICE_ON_RECEIVERS =
  'A receiver has to flush each commit at once. pg_receivewal does with --synchronous, and Barman only if it is listed when `receive-wal` starts: see docs/standbys.md.';

function senderTo({ senders }: Replication, standby: string): Sender | undefined {
  return senders.find(({ application, state }) => application === applicationName(standby) && state === 'streaming');
}

/** `formerReceiver` is the process id of a connection that is on its way out, and does not count. */
export async function awaitStreaming(
  context: Context,
  standby: string,
  upstream: string,
  formerReceiver?: number,
): Promise<void> {
  const { clock } = context;
  let lastHope = clock.now();
  await waitFor(context, `${standby} to stream from ${upstream}`, async () => {
    const { receiver, recovery } = await context.control(standby).replication();
    const connected = receiver?.streaming === true && receiver.pid !== formerReceiver;
    if (connected && senderTo(await context.control(upstream).replication(), standby)) return true;
    if (recovery !== 'waiting' || (connected && (await hasSender(context, upstream, standby)))) lastHope = clock.now();
    if (clock.now() - lastHope < Math.min(CONNECT_PATIENCE_MS, context.rollout.timeoutMs / 2)) return false;
    throw new Hopeless(
      `${standby} does not stream from ${upstream}. Its log says:\n${(await context.control(standby).logTail()).trim()}`,
    );
  });
}

export async function hasSender(context: Context, upstream: string, standby: string): Promise<boolean> {
  const { senders } = await context.control(upstream).replication();
  return senders.some(({ application }) => application === applicationName(standby));
}

/** Replay that has paused does not go on by itself. */
async function replayOf(context: Context, standby: string): Promise<Lsn> {
  const control = context.control(standby);
  const { replay, recovery } = await control.replication();
  if (recovery !== 'paused') return replay;
  throw new Hopeless(`Replay is paused on ${standby}. Its log says:\n${(await control.logTail()).trim()}`);
}

export async function awaitCaughtUp(
  context: Context,
  standby: string,
  primary: string,
  maxLag = context.rollout.maxLagBytes,
): Promise<void> {
  await waitFor(context, `${standby} to catch up with ${primary}`, async () => {
    const { position } = await context.control(primary).replication();
    return position - (await replayOf(context, standby)) <= maxLag;
  });
}

/** Waits until the standby has replayed all that the primary has written by now, or has got no further for `stallMs`. */
export async function awaitReplayed(
  context: Context,
  standby: string,
  primary: string,
  stallMs = Infinity,
): Promise<void> {
  const { clock } = context;
  const { position } = await context.control(primary).replication();
  // The primary's last page may end in the middle of a record, which no standby can replay yet.
  const target = mayEndMidRecord(position) ? position - PAGE_BYTES : position;
  let last = { replay: -1, at: clock.now() };
  await waitFor(context, `${standby} to replay what ${primary} has written`, async () => {
    const replay = await replayOf(context, standby);
    if (replay !== last.replay) last = { replay, at: clock.now() };
    if (replay >= target) return true;
    if (clock.now() - last.at > stallMs) throw new Hopeless(`Replay is held up on ${standby}.`);
    return false;
  });
}

/** With `holding`, they must also have flushed all that the primary has written by now. */
export async function awaitQuorum(
  context: Context,
  gate: QuorumGate | undefined,
  holding = gate?.holding,
): Promise<void> {
  if (!gate) return;
  const primary = context.control(gate.primary);
  const hasReceiver = externalsOf(context.spec).some(({ name }) => gate.standbys.includes(name));
  const needed = holding ? (await primary.replication()).position : undefined;
  await waitFor(
    context,
    `${countOf(gate.count, 'standby')} of ${listOf(gate.standbys)} to keep up with ${gate.primary}`,
    async () => {
      const state = await primary.replication();
      const least = needed ?? state.position - context.rollout.maxLagBytes;
      return gate.standbys.filter((name) => (senderTo(state, name)?.flush ?? -Infinity) >= least).length >= gate.count;
    },
    { advice: hasReceiver ? ADVICE_ON_RECEIVERS : undefined },
  );
}
