// The scripts of backups: those that are installed in a setup, and those that pgsteady sends.
import { serviceLib } from '../../core/server/scripts.js';
import dataLib from '../../core/server/scripts/data-lib.sh';
import event from '../../core/server/scripts/event.pl';
import lib from '../../host/scripts/lib.sh';
import { perlFunction, perlVariable } from '../../host/shell.js';
import { APT_LIB } from '../software/index.js';
import afterUpgrade from './scripts/after-upgrade.sh';
import answerWithin from './scripts/answer-within.pl';
import archiveQueue from './scripts/archive-queue.pl';
import catalogue from './scripts/catalogue.sh';
import checkVersion from './scripts/check-version.sh';
import cloneCommand from './scripts/clone-command.sh';
import cloneFinish from './scripts/clone-finish.sh';
import commitSetup from './scripts/commit-setup.sh';
import condensedLog from './scripts/condensed-log.pl';
import gate from './scripts/gate.sh';
import holdLib from './scripts/hold-lib.sh';
import installVersion from './scripts/install-version.sh';
import jobArchive from './scripts/job-archive.sh';
import jobBackup from './scripts/job-backup.sh';
import jobDrillCheck from './scripts/job-drill-check.sh';
import jobDrill from './scripts/job-drill.sh';
import jobFunctions from './scripts/job-lib.sh';
import jobRenewSlot from './scripts/job-renew-slot.sh';
import jobRival from './scripts/job-rival.sh';
import jobSchedule from './scripts/job-schedule.sh';
import job from './scripts/job.sh';
import lineage from './scripts/lineage.pl';
import makeKeys from './scripts/make-keys.sh';
import mountAnswers from './scripts/mount-answers.pl';
import overageWal from './scripts/overage-wal.pl';
import pgbackrest from './scripts/pgbackrest.sh';
import probeHost from './scripts/probe-host.sh';
import probeServer from './scripts/probe-server.sh';
import probeSetup from './scripts/probe-setup.sh';
import readFunctions from './scripts/read-lib.sh';
import recoveryFetch from './scripts/recovery-fetch.sh';
import recoveryLib from './scripts/recovery-lib.sh';
import removeSetup from './scripts/remove-setup.sh';
import restore from './scripts/restore.sh';
import room from './scripts/room.pl';
import runJob from './scripts/run-job.sh';
import segmentRuns from './scripts/segment-runs.pl';
import setupLib from './scripts/setup-lib.sh';
import ssh from './scripts/ssh.sh';
import stageSetup from './scripts/stage-setup.sh';
import stanzaInfo from './scripts/stanza-info.pl';
import timers from './scripts/timers.sh';
import wal from './scripts/wal.pl';
import within from './scripts/within.pl';
import writeRetention from './scripts/write-retention.sh';

const readLib = perlVariable('ANSWER_WITHIN', answerWithin) + readFunctions;
const jobLib = perlFunction('condensed_log', condensedLog) + perlFunction('stanza_info', stanzaInfo) + jobFunctions;
const probeLib = holdLib + readLib + perlFunction('mount_answers', mountAnswers) + probeSetup;

/** An installed script finds its inputs beside it, so that a staged copy of the setup works too. */
export function installedProgram(script: string): string {
  return `#!/bin/bash\nSETUP_DIR=\${0%/*}\n. "$SETUP_DIR/settings"\n${script}`;
}

export const installed = {
  event,
  gate: installedProgram(gate),
  job: installedProgram(
    [
      lib,
      dataLib,
      jobLib,
      recoveryLib,
      jobBackup,
      perlFunction('lineage', lineage),
      jobArchive,
      jobDrill,
      jobDrillCheck,
      jobRenewSlot,
      jobRival,
      jobSchedule,
      job,
    ].join('\n'),
  ),
  pgbackrest: installedProgram(pgbackrest),
  'recovery-fetch': installedProgram(recoveryFetch),
  room,
  ssh: installedProgram(ssh),
  wal,
  within,
};

/** For a script that runs client programs on a server, as its owner. */
export const CLIENT_LIB: string = jobFunctions;

/** For one that starts a copy of the data, cut off as a drill's is, and checks it. */
export const SCRATCH_COPY_LIB: string = jobFunctions + recoveryLib + jobDrillCheck;

export const backupScripts = {
  afterUpgrade,
  checkVersion,
  catalogue: probeLib + perlFunction('segment_runs', segmentRuns) + catalogue,
  cloneCommand: serviceLib + dataLib + cloneCommand,
  cloneFinish: serviceLib + dataLib + cloneFinish,
  commitSetup: holdLib + setupLib + commitSetup,
  installVersion: APT_LIB + installVersion,
  makeKeys,
  probeHost: probeLib + probeHost,
  probeServer:
    probeLib + perlFunction('overage_wal', overageWal) + perlFunction('archive_queue', archiveQueue) + probeServer,
  removeSetup: holdLib + setupLib + removeSetup,
  restore: dataLib + jobLib + recoveryLib + restore,
  runJob,
  stageSetup: setupLib + readLib + stageSetup,
  timers: setupLib + timers,
  writeRetention,
};
