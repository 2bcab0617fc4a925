// The core's steps, where they differ under Patroni. How it starts and stops one server is in hooks/service.sh.
import { directActions } from '../../../core/apply/actions.js';
import { checkpointAhead, prepareShutdown } from '../../../core/apply/checkpoints.js';
import { withPause } from '../../../core/apply/clients.js';
import { type Actions, type Context, isRecoverable } from '../../../core/apply/context.js';
import { awaitCaughtUp, awaitQuorum, awaitStreaming } from '../../../core/apply/gates.js';
import { writeRecords } from '../../../core/apply/record.js';
import { Hopeless, waitFor } from '../../../core/apply/wait.js';
import type { LifecycleOperation, OperationOf, Step } from '../../../core/plan/plan.js';
import type { ServerConfig } from '../../../core/server/files.js';
import { PgsteadyError, followedBy, messageOf } from '../../../errors.js';
import { upstreamFile } from '../host/member-files.js';
import { patroniScripts } from '../scripts.js';
import { callPatroni, quorumStandbys } from './api.js';

/** Gives Patroni the upstream that `config` has. Says whether Patroni runs that server. */
async function passOnUpstream(context: Context, name: string, config?: ServerConfig): Promise<boolean> {
  const { spec } = context;
  const server = spec.servers.find((each) => each.name === name);
  const UPSTREAM_FILE = server && config && upstreamFile(spec, server, config.settings);
  return (await context.control(name).run(patroniScripts.upstream, { UPSTREAM_FILE })) !== '';
}

async function configure(context: Context, operation: OperationOf<'configure'>, step: Step): Promise<unknown> {
  const { config, keep, upstream } = operation;
  await awaitQuorum(context, keep);
  if (!(await passOnUpstream(context, step.server, config)))
    return directActions.configure.run(context, operation, step);
  await context.control(step.server).configure(config);
  // Patroni may have made the link before, so no new connection is waited for.
  return upstream === undefined ? undefined : awaitStreaming(context, step.server, upstream);
}

/** Patroni starts a former primary by itself. That is not undone, unless the step has settings that need a restart. */
async function start(context: Context, operation: OperationOf<'start'>, step: Step): Promise<unknown> {
  const { startup } = operation;
  const isPatronis = await passOnUpstream(context, step.server, startup.config);
  const mayRunOn = isPatronis && step.impact === 'none' && !step.changes.some(({ restart }) => restart);
  const keepRecovery = mayRunOn || startup.keepRecovery;
  return directActions.start.run(context, { ...operation, startup: { ...startup, keepRecovery } }, step);
}

async function takesWrites(context: Context, server: string): Promise<boolean> {
  try {
    return !(await context.control(server).replay()).inRecovery;
  } catch (error) {
    if (!isRecoverable(error)) throw error;
    return false;
  }
}

/** Patroni's answer comes up to a second after the promotion, and may name another winner. So the target is asked. */
async function askForSwitchover(context: Context, from: string, target: string): Promise<void> {
  let refusal: unknown;
  callPatroni(context, target, '/switchover', { leader: from, candidate: target }).then(
    (answer) => (refusal = answer.includes('instead of') ? new PgsteadyError(answer) : undefined),
    (error: unknown) => (refusal = messageOf(error).includes('status unknown') ? undefined : error),
  );
  const isPromoted = async (): Promise<boolean> => {
    if (await takesWrites(context, target)) return true;
    if (refusal !== undefined) throw new Hopeless(messageOf(refusal));
    return false;
  };
  await waitFor(context, `Patroni to promote ${target}`, isPromoted, { critical: true });
}

async function switchover(context: Context, operation: OperationOf<'switchover'>, step: Step): Promise<unknown> {
  const [{ from, followers, write, comeback, clients }, target] = [operation, step.server];
  if (!(await passOnUpstream(context, from))) return directActions.switchover.run(context, operation, step);
  const standbys = [target, ...followers];
  await Promise.all(standbys.map((standby) => awaitStreaming(context, standby, from)));
  if (context.spec.replication.synchronous)
    await waitFor(context, `Patroni to count on ${target}`, async () =>
      (await quorumStandbys(context, from)).includes(target),
    );
  // Patroni moves the slots on the target by itself.
  await prepareShutdown(context, from, standbys);
  await Promise.all(standbys.map((standby) => awaitCaughtUp(context, standby, from)));
  await withPause(context, clients, async (beginPause) => {
    try {
      await writeRecords(context, write);
      await checkpointAhead(context, from);
      await beginPause();
      await askForSwitchover(context, from, target);
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      if (!(await takesWrites(context, from)))
        throw followedBy(error, 'Patroni decides who the primary is. Plan again to see.');
      await writeRecords(context, comeback.write);
      throw followedBy(error, `${target} was not promoted, and ${from} is still the primary.`);
    }
  });
  // The plan after it counts on the standbys having moved.
  return Promise.all(followers.map((follower) => awaitStreaming(context, follower, target)));
}

export const lifecycleActions: Actions<LifecycleOperation> = {
  ...directActions,
  configure: { ...directActions.configure, run: configure },
  start: { ...directActions.start, run: start },
  restart: {
    ...directActions.restart,
    run: async (context, operation, step) => {
      await passOnUpstream(context, step.server, operation.startup.config);
      return directActions.restart.run(context, operation, step);
    },
  },
  clone: {
    ...directActions.clone,
    run: async (context, operation, step) => {
      // It would start the copy before that has its configuration.
      if (operation.aside === undefined && (await passOnUpstream(context, step.server)))
        await context.control(step.server).stop(false);
      return directActions.clone.run(context, operation, step);
    },
  },
  switchover: { ...directActions.switchover, run: switchover },
};
