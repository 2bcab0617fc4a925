// What each action of a plan does.
import { changeCatalog } from '../access/apply/actions.js';
import { takeOver } from '../adopt/apply/take-over.js';
import { performBackupStep } from '../backup/apply/actions.js';
import { PgsteadyError } from '../errors.js';
import { changeFailover } from '../failover/apply/actions.js';
import type { CloneSource, OperationOf, Step } from '../plan/plan.js';
import { generatePassword } from '../postgres/scram.js';
import { changeProxy } from '../routing/apply/actions.js';
import { changeSoftware } from '../software/apply/packages.js';
import { changeTls } from '../tls/apply/actions.js';
import { installNotifier } from '../watch/apply/notify.js';
import { type Context, isRecoverable, waitFor } from './context.js';
import type { ServerControl } from './control.js';
import { makeFirstData } from './first-data.js';
import { awaitQuorum, awaitReplayed, awaitStreaming } from './gates.js';
import { failover, reinstate, switchover } from './promotion.js';
import { allSettled, record } from './record.js';
import { restart } from './restart.js';

async function credentials(
  context: Context,
  server: string,
  { keptBy, setRole, copyTo }: OperationOf<'credentials'>,
): Promise<void> {
  const password =
    (keptBy === undefined ? undefined : await context.control(keptBy).readPassword()) ?? generatePassword();
  await allSettled(copyTo.map((name) => context.control(name).writePassword(password)));
  if (setRole) await context.control(server).setReplicationRole(password);
}

async function configure(
  context: Context,
  server: string,
  { config, keep, upstream, previous }: OperationOf<'configure'>,
): Promise<void> {
  const control = context.control(server);
  await awaitQuorum(context, keep);
  const receiver = upstream === undefined ? undefined : (await control.replication()).receiver;
  await control.configure(config);
  if (upstream === undefined) return;
  try {
    await awaitStreaming(context, server, upstream, receiver?.pid);
  } catch (error) {
    if (!previous || !isRecoverable(error)) throw error;
    await control.configure(previous);
    throw new PgsteadyError(`${error.message}\nIts old configuration is back.`);
  }
}

async function createSlot(
  context: Context,
  server: string,
  { slot, replace, awaitReceiptBy }: OperationOf<'create-slot'>,
): Promise<void> {
  const control = context.control(server);
  if (replace) await control.dropSlot(slot);
  await control.createSlot(slot);
  if (awaitReceiptBy === undefined) return;
  const start = (await control.replication()).slots.find(({ name }) => name === slot)?.restart ?? 0;
  const standby = context.control(awaitReceiptBy);
  await waitFor(
    context,
    `${awaitReceiptBy} to reach the WAL that ${server} keeps`,
    async () => (await standby.replication()).position >= start,
  );
}

async function clone(context: Context, step: Step, source: CloneSource, aside: string | undefined): Promise<void> {
  const control = context.control(step.server);
  if (source.catchUpWith !== undefined) await awaitReplayed(context, source.server, source.catchUpWith);
  if (aside !== undefined) await control.setAside(aside);
  await control.clone(source, (fraction) => context.progress.advanced(step, fraction));
}

async function rewind(context: Context, step: Step, { source, walCopy, aside }: OperationOf<'rewind'>): Promise<void> {
  // Until a checkpoint, the new primary's control file still shows the old timeline.
  await context.control(source.server).checkpoint();
  try {
    await context.control(step.server).rewind(source, walCopy);
  } catch (error) {
    // One that failed before it changed anything can be tried again.
    if (!isRecoverable(error) || (await context.control(step.server).data()).kind !== 'unfinished') throw error;
    context.progress.note(`${step.server} could not be rewound, so it is cloned: ${error.message}`);
    await clone(context, step, source, aside);
  }
}

export async function perform(context: Context, step: Step): Promise<void> {
  const { operation, server } = step;
  // Only a capability's steps can be for a machine with no server.
  const control = (): ServerControl => context.control(server);
  switch (operation.action) {
    case 'install':
    case 'fetch':
    case 'upgrade':
    case 'hold':
      return changeSoftware(context, server, operation);
    case 'trust':
    case 'certificate':
      return changeTls(context, operation);
    case 'roles':
    case 'database':
    case 'extensions':
    case 'drop':
      return changeCatalog(context, server, operation);
    case 'install-proxy':
    case 'configure-proxy':
    case 'remove-proxy':
      return changeProxy(context, operation);
    case 'register':
    case 'configure-failover':
    case 'witness':
    case 'pause-failover':
    case 'resume-failover':
    case 'waive-lease':
    case 'remove-failover':
      return changeFailover(context, server, operation);
    case 'prepare':
      return control().prepare();
    case 'initdb':
      return makeFirstData(context, server, operation, () => control().initdb(operation.encoding, operation.locale));
    case 'record':
      return record(context, operation);
    case 'credentials':
      return credentials(context, server, operation);
    case 'configure':
      return configure(context, server, operation);
    case 'start':
      await control().start(operation.startup);
      return operation.upstream === undefined ? undefined : awaitStreaming(context, server, operation.upstream);
    case 'restart':
      return restart(context, server, operation);
    case 'create-slot':
      return createSlot(context, server, operation);
    case 'drop-slot':
      return control().dropSlot(operation.slot);
    case 'clone':
      return clone(context, step, operation.source, operation.aside);
    case 'rewind':
      return rewind(context, step, operation);
    case 'switchover':
      return switchover(context, server, operation);
    case 'failover':
      return failover(context, server, operation);
    case 'fence':
      return control().fence();
    case 'reinstate':
      return reinstate(context, server, operation);
    case 'stop':
      return control().stop(true);
    case 'purge':
      return control().purge();
    case 'notify':
      return installNotifier(control(), operation);
    case 'adopt':
      return takeOver(control(), operation);
    default:
      await performBackupStep(context, step, operation);
  }
}
