// The scripts of backups: those that are installed in a setup, and those that pgsteady sends.
import dataLib from '../../core/server/scripts/data-lib.sh';
import event from '../../core/server/scripts/event.pl';
import lib from '../../host/scripts/lib.sh';
import { APT_LIB } from '../software/index.js';
import catalogue from './scripts/catalogue.sh';
import commitSetup from './scripts/commit-site.sh';
import gate from './scripts/gate.sh';
import holdLib from './scripts/hold-lib.sh';
import installVersion from './scripts/install-version.sh';
import jobArchive from './scripts/job-archive.sh';
import jobBackup from './scripts/job-backup.sh';
import jobDrillCheck from './scripts/job-drill-check.sh';
import jobDrill from './scripts/job-drill.sh';
import jobLib from './scripts/job-lib.sh';
import jobRenewSlot from './scripts/job-renew-slot.sh';
import jobSchedule from './scripts/job-schedule.sh';
import job from './scripts/job.sh';
import makeKeys from './scripts/make-keys.sh';
import pgbackrest from './scripts/pgbackrest.sh';
import probeHost from './scripts/probe-host.sh';
import probeServer from './scripts/probe-server.sh';
import probeSetup from './scripts/probe-site.sh';
import readLib from './scripts/read-lib.sh';
import recoveryFetch from './scripts/recovery-fetch.sh';
import recoveryLib from './scripts/recovery-lib.sh';
import removeSetup from './scripts/remove-site.sh';
import restore from './scripts/restore.sh';
import room from './scripts/room.pl';
import runJob from './scripts/run-job.sh';
import siteLib from './scripts/site-lib.sh';
import ssh from './scripts/ssh.sh';
import stageSetup from './scripts/stage-site.sh';
import timers from './scripts/timers.sh';
import wal from './scripts/wal.pl';
import within from './scripts/within.pl';
import writeRetention from './scripts/write-retention.sh';

/** An installed script finds its inputs beside it, so that a staged copy of the setup works too. */
function program(script: string): string {
  return `#!/bin/bash\nSITE=\${0%/*}\n. "$SITE/settings"\n${script}`;
}

export const installed = {
  event,
  gate: program(gate),
  job: program(
    [
      lib,
      dataLib,
      jobLib,
      recoveryLib,
      jobBackup,
      jobArchive,
      jobDrill,
      jobDrillCheck,
      jobRenewSlot,
      jobSchedule,
      job,
    ].join('\n'),
  ),
  pgbackrest: program(pgbackrest),
  'recovery-fetch': program(recoveryFetch),
  room,
  ssh: program(ssh),
  wal,
  within,
};

export const backupScripts = {
  catalogue: holdLib + readLib + probeSetup + catalogue,
  commitSetup: holdLib + siteLib + commitSetup,
  installVersion: APT_LIB + installVersion,
  makeKeys,
  probeHost: holdLib + readLib + probeSetup + probeHost,
  probeServer: holdLib + readLib + probeSetup + probeServer,
  removeSetup: holdLib + siteLib + removeSetup,
  restore: dataLib + jobLib + recoveryLib + restore,
  runJob,
  stageSetup: siteLib + readLib + stageSetup,
  timers: siteLib + timers,
  writeRetention,
};
