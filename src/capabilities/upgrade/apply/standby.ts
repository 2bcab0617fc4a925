// Upgrades a standby: by links to its own files if it ends where the primary did, and otherwise by making way for a clone.
import { buffer } from 'node:stream/consumers';
import { whileDrained } from '../../../core/apply/clients.js';
import { type Context, isRecoverable } from '../../../core/apply/context.js';
import { awaitStreaming } from '../../../core/apply/gates.js';
import { waitFor } from '../../../core/apply/wait.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import type { ClusterRecord } from '../../../core/server/record.js';
import { checkpointLsn } from '../observe/facts.js';
import type { ServerUpgrade } from '../plan/state.js';
import { upgradeScripts } from '../scripts.js';
import { Dialogue } from './dialogue.js';
import { openUpgrade, upgradeInputs } from './inputs.js';

export async function fetchBundle(context: Context, keptBy: string): Promise<Buffer> {
  const { stdin, stdout, finished } = context.control(keptBy).launch(upgradeScripts.bundle);
  stdin.end();
  const [bundle] = await Promise.all([buffer(stdout), finished]);
  return bundle;
}

/** Its script is waiting, and nothing is stopped yet. */
export async function readyStandby(
  context: Context,
  upgrade: ServerUpgrade,
  record: ClusterRecord,
  returns: boolean,
): Promise<Dialogue> {
  await openUpgrade(context, upgrade, { forward: { record, isLinked: true }, returns });
  const standby = new Dialogue(
    context.control(upgrade.server).launch(upgradeScripts.standby, upgradeInputs(context.spec, upgrade)),
  );
  await standby.hear('ready');
  return standby;
}

export async function stopStandby(standby: Dialogue, lastCheckpoint: string): Promise<void> {
  standby.go(`${lastCheckpoint}\n`);
  await standby.hear('stopped');
}

/** Afterwards it needs only one more word in order to start. Its old directory is still whole. */
export async function linkStandby(standby: Dialogue, bundle: Buffer): Promise<void> {
  standby.go(`${bundle.length}\n`, bundle);
  await standby.hear('linked');
}

/** Says whether it may have the last checkpoint now. One that is stopped is left to its control file. */
async function catchUp(context: Context, server: string, lastCheckpoint: string): Promise<boolean> {
  const [control, lsn] = [context.control(server), checkpointLsn(lastCheckpoint)];
  const state = await control.replication().catch((error: unknown) => {
    if (!isRecoverable(error)) throw error;
  });
  if (!state || state.replay > lsn) return true;
  if (state.position <= lsn) return false;
  await control.run(upgradeScripts.catchUp);
  let last = state.replay;
  // A long delay takes as long as it takes, so the timeout is for getting no further.
  while (last <= lsn) {
    const before = last;
    await waitFor(context, `${server} to replay the rest of the old version's WAL`, async () => {
      last = (await control.replay()).replay;
      return last > before;
    });
  }
  return true;
}

async function upgradeByLinks(context: Context, operation: OperationOf<'upgrade-standby'>): Promise<boolean> {
  const { upgrade, record, upstream, bundle } = operation;
  if (!bundle) return false;
  const source = await context.control(upstream).data();
  if (source.kind !== 'cluster' || source.oldestWal > bundle.start) return false;
  if (!(await catchUp(context, upgrade.server, bundle.lastCheckpoint))) return false;
  const files = await fetchBundle(context, bundle.keptBy);
  const standby = await readyStandby(context, upgrade, record, false);
  try {
    await stopStandby(standby, bundle.lastCheckpoint);
    await linkStandby(standby, files);
  } catch (error) {
    if (!isRecoverable(error)) throw error;
    context.progress.note(`${upgrade.server} cannot be upgraded by links, so it is cloned: ${error.message}`);
    return false;
  }
  standby.go();
  await standby.end();
  return true;
}

export function upgradeStandby(context: Context, operation: OperationOf<'upgrade-standby'>): Promise<void> {
  const { upgrade, record, upstream, clients } = operation;
  const control = context.control(upgrade.server);
  return whileDrained(context, clients, async () => {
    const isLinked = await upgradeByLinks(context, operation);
    if (!isLinked) {
      await openUpgrade(context, upgrade, { forward: { record, isLinked } });
      await control.run(upgradeScripts.leaveForClone, upgradeInputs(context.spec, upgrade));
    }
    // This finds the server in its new place.
    await control.data();
    if (isLinked && !upgrade.config.settings.recovery_min_apply_delay)
      await awaitStreaming(context, upgrade.server, upstream);
  });
}
