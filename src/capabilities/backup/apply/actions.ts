// What each action of archiving and backups does.
import { type Context, isRecoverable } from '../../../core/apply/context.js';
import { PgsteadyError } from '../../../errors.js';
import { fileInputs } from '../../../core/server/files.js';
import type { OperationOf, Step } from '../../../core/plan/plan.js';
import { allSettled } from '../../../promises.js';
import { backupScripts } from '../scripts.js';
import { retentionFile } from '../host/site.js';
import { parseInfo } from '../observe/info.js';
import { expiredBy } from '../plan/expiry.js';
import type { BackupOperation } from '../plan/operations.js';
import { cloneFromBackup, restore } from './restore.js';
import { runJob } from './run-job.js';
import { configureSite, prepareSite, removeSite, shellOf } from './sites.js';

async function verifyArchive(
  context: Context,
  step: Step,
  { starts, previous }: OperationOf<'verify-archive'>,
): Promise<void> {
  try {
    await runJob(context, step, `verify-archive ${starts ? 'starts' : ''}`);
  } catch (error) {
    if (!isRecoverable(error)) throw error;
    if (!previous) throw new PgsteadyError(`${error.message}\n${step.server} keeps its WAL until it can be archived.`);
    await context.control(step.server).configure(previous);
    throw new PgsteadyError(`${error.message}\nIts old configuration is back.`);
  }
}

async function closeGap(context: Context, step: Step): Promise<void> {
  try {
    await runJob(context, step, 'close-gap', { recorded: true });
  } catch (error) {
    // The promotion stands, and whatever waits for its outputs must get them. Later plans warn of this.
    if (!isRecoverable(error)) throw error;
    context.progress.note(`warning: the archive could not be checked for a gap. ${error.message}`);
  }
}

async function setRetention(
  context: Context,
  { sites, retention, unlessExpiring }: OperationOf<'retention'>,
): Promise<void> {
  const repository = context.spec.backup?.repository;
  const [first] = sites;
  if (unlessExpiring && first && repository) {
    const script = 'drop_root "$SITE/pgbackrest" info --output=json';
    const state = parseInfo(await (await shellOf(context, first)).run(script, { SITE: first.directory }), repository);
    // The next plan can read the repository, and asks for consent.
    if (state.kind !== 'read' || expiredBy(retention, state.backups, Date.now()).length > 0) return;
  }
  const RETENTION = retentionFile(retention);
  await allSettled(
    sites.map(async (site) =>
      (await shellOf(context, site)).run(backupScripts.writeRetention, { SITE: site.directory, RETENTION }),
    ),
  );
}

export async function performBackupStep(context: Context, step: Step, operation: BackupOperation): Promise<unknown> {
  switch (operation.action) {
    case 'prepare-backup':
      return prepareSite(context, operation);
    case 'configure-backup':
      return configureSite(context, operation);
    case 'create-stanza':
      return runJob(context, step, 'create-stanza');
    case 'retention':
      return setRetention(context, operation);
    case 'verify-archive':
      return verifyArchive(context, step, operation);
    case 'close-gap':
      return closeGap(context, step);
    case 'backup':
      return runJob(context, step, 'backup full 0', { recorded: true });
    case 'schedule':
      return context.control(step.server).run(backupScripts.timers, fileInputs(operation.units));
    case 'remove-backup':
      return removeSite(context, operation);
    case 'restore':
      return restore(context, step, operation);
    case 'clone-backup':
      return cloneFromBackup(context, step, operation);
  }
}
