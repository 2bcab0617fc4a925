// Restarts one server, and undoes that if replication does not come back.
import { isDeepStrictEqual } from 'node:util';
import { PgsteadyError } from '../../errors.js';
import { LIMITS, isLimit } from '../../postgres/catalogue.js';
import type { OperationOf, Startup } from '../plan/plan.js';
import { checkpointAhead, prepareShutdown } from './checkpoints.js';
import { whileDrained, withPause } from './clients.js';
import type { Context } from './context.js';
import { awaitCaughtUp, awaitQuorum, awaitReplayed, awaitStreaming } from './gates.js';
import { Hopeless, waitFor } from './wait.js';

/** Resolves to the first failure if nothing streams, and throws it if only some do not. */
async function lostReplication(links: Promise<void>[]): Promise<Hopeless | undefined> {
  const results = await Promise.allSettled(links);
  const errors = results.flatMap((result): unknown[] => (result.status === 'rejected' ? [result.reason] : []));
  if (errors.length === links.length && errors.every((error) => error instanceof Hopeless)) return errors[0];
  if (errors.length > 0) throw errors[0];
  return undefined;
}

/** The server came up, and its new settings may be what keeps it from streaming. */
async function undoRestart(context: Context, server: string, startup: Startup, cause: Hopeless): Promise<never> {
  const { config, fallback = config.settings } = startup;
  // Its WAL may depend on the new limits by now.
  const settings = Object.fromEntries([
    ...Object.entries(fallback).filter(([name]) => !isLimit(name)),
    ...Object.entries(config.settings).filter(([name]) => isLimit(name)),
  ]);
  if (isDeepStrictEqual(settings, config.settings)) throw cause;
  const undo = { ...startup, config: { ...config, settings }, fallback: config.settings, moveWal: false };
  await context.control(server).start(undo);
  throw new PgsteadyError(`${cause.message}\n${server} is running again, with its last good configuration.`);
}

async function stopAndStart(
  context: Context,
  server: string,
  { startup, clients }: OperationOf<'restart'>,
): Promise<void> {
  const control = context.control(server);
  if (!startup.asPrimary) return control.start(startup);
  return withPause(context, clients, (beginPause) =>
    control.start(startup, async () => {
      // Trying the new settings took a moment, in which clients have dirtied buffers again.
      await checkpointAhead(context, server);
      await beginPause();
    }),
  );
}

export function restart(context: Context, server: string, operation: OperationOf<'restart'>): Promise<void> {
  return whileDrained(context, operation.clients, () => restartDrained(context, server, operation));
}

async function restartDrained(context: Context, server: string, operation: OperationOf<'restart'>): Promise<void> {
  const { startup, primary, keep, lowering, upstream, followers } = operation;
  const control = context.control(server);
  if (lowering) {
    if (upstream !== undefined) await awaitReplayed(context, server, primary);
    await waitFor(context, `the lower limits to reach the control file of ${server}`, async () => {
      const data = await control.data();
      return data.kind === 'cluster' && LIMITS.every((name) => data.limits[name] <= lowering[name]);
    });
  }
  // This also keeps a standby from replaying WAL that was written under higher limits.
  if (startup.asPrimary) await prepareShutdown(context, server);
  else if (operation.freshCheckpoint) await checkpointAhead(context, primary, [server]);
  else await control.checkpoint();
  await awaitQuorum(context, keep);
  await stopAndStart(context, server, operation);
  const lost =
    (await lostReplication(upstream === undefined ? [] : [awaitStreaming(context, server, upstream)])) ??
    (await lostReplication(followers.map((follower) => awaitStreaming(context, follower, server))));
  if (lost) return undoRestart(context, server, startup, lost);
  if (upstream !== undefined) await awaitCaughtUp(context, server, primary);
}
