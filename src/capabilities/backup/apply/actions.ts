// What each action of archiving and backups does.
import { type Actions, type Context, isRecoverable } from '../../../core/apply/context.js';
import type { OperationOf, Step } from '../../../core/plan/plan.js';
import { PgsteadyError } from '../../../errors.js';
import { fileInputs } from '../../../host/files.js';
import { allSettled } from '../../../promises.js';
import { retentionFile } from '../host/setup.js';
import { parseInfo } from '../observe/info.js';
import { expiredBy } from '../plan/expiry.js';
import type { BackupOperation } from '../plan/operations.js';
import { backupScripts } from '../scripts.js';
import { cloneByCommand } from './clone-command.js';
import { cloneFromBackup, restore } from './restore.js';
import { runJob } from './run-job.js';
import { configureSetup, prepareSetup, removeSetup, shellOf } from './setups.js';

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
    await context.actions.configure.run(context, { action: 'configure', config: previous }, step);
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
  { setups, retention, unlessExpiring }: OperationOf<'retention'>,
): Promise<void> {
  const repository = context.spec.backup?.repository;
  const [first] = setups;
  if (unlessExpiring && first && repository) {
    const script = 'drop_root "$SETUP_DIR/pgbackrest" info --output=json';
    const state = parseInfo(
      await (await shellOf(context, first)).run(script, { SETUP_DIR: first.directory }),
      repository,
    );
    // The next plan can read the repository, and asks for consent.
    if (state.kind !== 'read' || expiredBy(retention, state.backups, Date.now()).length > 0) return;
  }
  const RETENTION = retentionFile(retention);
  await allSettled(
    setups.map(async (setup) =>
      (await shellOf(context, setup)).run(backupScripts.writeRetention, { SETUP_DIR: setup.directory, RETENTION }),
    ),
  );
}

export const backupActions: Actions<BackupOperation> = {
  'prepare-backup': { run: prepareSetup },
  'configure-backup': { sparesClients: true, run: configureSetup },
  'remove-backup': { takesAway: true, run: removeSetup },
  'create-stanza': { run: (context, _operation, step) => runJob(context, step, 'create-stanza') },
  'upgrade-stanza': {
    isHousekeeping: true,
    run: (context, _operation, step) => runJob(context, step, 'upgrade-stanza'),
  },
  retention: { takesAway: true, sparesClients: true, run: setRetention },
  'verify-archive': {
    isHousekeeping: true,
    run: (context, operation, step) => verifyArchive(context, step, operation),
  },
  'close-gap': {
    isHousekeeping: true,
    announcesItself: true,
    run: (context, _operation, step) => closeGap(context, step),
  },
  backup: {
    isHousekeeping: true,
    isSlow: true,
    announcesItself: true,
    run: (context, { isIncremental }, step) =>
      runJob(context, step, isIncremental ? 'backup incremental' : 'backup full 0', { recorded: true }),
  },
  schedule: {
    takesAway: true,
    run: (context, { units }, { server }) => context.control(server).run(backupScripts.timers, fileInputs(units)),
  },
  restore: { data: 'first', run: (context, operation, step) => restore(context, step, operation) },
  'clone-command': {
    data: 'copy',
    isSlow: true,
    finishes: ['rewind'],
    finishedBy: ['clone-command', 'start', 'restart'],
    run: cloneByCommand,
  },
  'clone-backup': {
    data: 'copy',
    isSlow: true,
    finishes: ['rewind'],
    finishedBy: ['clone', 'start', 'restart'],
    run: (context, operation, step) => cloneFromBackup(context, step, operation),
  },
};
