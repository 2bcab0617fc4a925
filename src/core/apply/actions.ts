import type { BookkeepingOperation, LifecycleOperation, OperationOf } from '../plan/plan.js';
import { scripts } from '../server/scripts.js';
import { configure } from './configure.js';
import type { Actions, Context } from './context.js';
import { clone, rewind } from './copies.js';
import { credentials } from './credentials.js';
import { makeFirstData } from './first-data.js';
import { awaitStreaming } from './gates.js';
import { failover, reinstate, switchover } from './promotion.js';
import { record } from './record.js';
import { restart } from './restart.js';
import { createSlot } from './slots.js';
// What each of the core's actions does.

async function start(context: Context, server: string, { startup, upstream }: OperationOf<'start'>): Promise<void> {
  await context.control(server).start(startup);
  if (upstream !== undefined) await awaitStreaming(context, server, upstream);
}

/** By systemd or pg_ctl, with nothing in between. */
export const directActions: Actions<LifecycleOperation> = {
  prepare: { run: (context, _operation, { server }) => context.control(server).prepare() },
  initdb: {
    data: 'first',
    run: (context, operation, { server }) =>
      makeFirstData(context, server, operation, () =>
        context.control(server).initdb(operation.encoding, operation.locale),
      ),
  },
  configure: { run: (context, operation, { server }) => configure(context, server, operation) },
  start: { sparesClients: true, run: (context, operation, { server }) => start(context, server, operation) },
  restart: { run: (context, operation, { server }) => restart(context, server, operation) },
  stop: { takesAway: true, run: (context, _operation, { server }) => context.control(server).stop(true) },
  'create-slot': { run: (context, operation, { server }) => createSlot(context, server, operation) },
  'drop-slot': { run: (context, { slot }, { server }) => context.control(server).dropSlot(slot) },
  clone: {
    data: 'copy',
    isSlow: true,
    // Each takes two of the primary's senders, and a share of its disk's bandwidth.
    mostAtOnce: 4,
    finishedBy: ['start', 'restart'],
    run: (context, { source, aside }, step) => clone(context, step, source, aside),
  },
  rewind: {
    data: 'copy',
    finishedBy: ['clone', 'start'],
    run: (context, operation, step) => rewind(context, step, operation),
  },
  switchover: {
    takesAway: true,
    finishedBy: ['failover', 'reinstate', 'switchover', 'start', 'configure', 'fence'],
    run: (context, operation, { server }) => switchover(context, server, operation),
  },
  failover: {
    isUrgent: true,
    finishedBy: ['failover', 'reinstate', 'start', 'restart', 'configure', 'fence'],
    run: (context, operation, { server }) => failover(context, server, operation),
  },
  fence: { isUrgent: true, run: (context, _operation, { server }) => context.control(server).fence() },
  reinstate: { isUrgent: true, run: (context, operation, { server }) => reinstate(context, server, operation) },
  purge: { run: (context, _operation, { server }) => context.control(server).purge() },
};

export const bookkeepingActions: Actions<BookkeepingOperation> = {
  record: { isHousekeeping: true, run: record },
  detach: { takesAway: true, run: (context, _operation, { server }) => context.control(server).run(scripts.detach) },
  credentials: { run: (context, operation, { server }) => credentials(context, server, operation) },
  environment: {
    run: (context, { owner, file }, { server }) =>
      context.control(server).run(scripts.environment, { OWNER: owner, FILE: file }),
  },
};
