// Archiving, pgBackRest's repositories, schedules, restores and drills.
// A setup is the directory on one machine with the scripts, configuration and keys for one repository.
import type { Capability } from '../../core/capability.js';
import { backupActions } from './apply/actions.js';
import { BACKUP_MEASURES, backupChecks } from './checks.js';
import { plainWalCommand } from './host/setup.js';
import { backupImporter, declaresArchiving } from './import.js';
import { backupProbe, observeBackups, serverBackupFacts } from './observe/observe.js';
import { backupSpecWarnings } from './plan/advice.js';
import { mayStopArchiver, servesArchiveTo } from './plan/archiving.js';
import {
  assumedBackups,
  blankBackupFacts,
  settledBackupFacts,
  upgradedBackupFacts,
  upgradedRepositoryHost,
} from './plan/assumed.js';
import { clockIn } from './plan/health.js';
import { projectedBackups } from './plan/projection.js';
import { dismantleBackups } from './plan/removal.js';
import { cloneOfBackup } from './plan/restore.js';
import { schedulesOf } from './plan/schedules.js';
import { archiveSettings } from './plan/settings.js';
import { backupsInUpgrade } from './plan/upgrade.js';
import { defaultWalSizes } from './plan/wal-size.js';
import { backupStatus } from './report/summary.js';
import { backupSnapshot } from './snapshot.js';
import { backupNeeds } from './spec/needs.js';
import { backupProblems } from './spec/rules.js';
import { type BackupDocument, backupKeys } from './spec/schema.js';
import { resolveBackupKeys } from './spec/spec.js';

export { type JobListener, listeningTo } from './apply/jobs.js';
export { BACKUP_MEASURES } from './checks.js';
export { readCatalogue, runBackupJob } from './commands.js';
export { backupTimerOf, calendarLines, scheduleIn, timerUnit, unitPrefix } from './host/units.js';
export { settingIn } from './host/setup.js';
export { scratchOf } from './observe/observe.js';
export { adviseOnBackups } from './plan/advice.js';
export { startArchiving } from './plan/archiving.js';
export { restorePrimary } from './plan/restore.js';
export { finishBackups, retireBackups } from './plan/runbook.js';
export { plannedSchedule } from './plan/schedules.js';
export { drillServers } from './plan/setup-design.js';
export { refuseBuildOverBackups } from './plan/setups.js';
export { backUpBeforeUpgrade } from './plan/upgrade.js';
export { hostsTalk } from './plan/versions.js';
export { backupList, backupListText } from './report/list.js';
export { drillJson, drillText } from './report/summary.js';
export { CLIENT_LIB, SCRATCH_COPY_LIB, installedProgram } from './scripts.js';
export { directoryRules } from './spec/rules.js';
export { BACKUP_TYPES, type BackupDocument, type BackupType, JOB_TYPES } from './spec/schema.js';
export type { Backup } from './spec/spec.js';

export const backup = {
  name: 'backup',
  spec: {
    keys: backupKeys,
    paths: ['repository.path', 's3.caFile', 'archive.directory', 'drill.directory'],
    resolve: resolveBackupKeys,
    mapsWithSecrets: ({ archive }: BackupDocument) => [['variable', ['archive', 'environment'], archive?.environment]],
    needs: backupNeeds,
    problems: backupProblems,
    warnings: backupSpecWarnings,
  },
  observe: {
    probe: backupProbe,
    serverFacts: ({ probe, connection, spec, config }) => ({
      backup: serverBackupFacts(probe, connection, spec, config),
    }),
    clusterFacts: async ({ spec, connections, servers }) => ({
      backups: await observeBackups(spec, connections, servers),
    }),
  },
  snapshot: backupSnapshot,
  assume: {
    base: () => ({ restore: undefined }),
    emptyServer: (layout) => ({ backup: blankBackupFacts(layout) }),
    builtServer: (seen, build) => ({ backup: settledBackupFacts(seen, build) }),
    cluster: (spec, { servers, build }) => ({ backups: assumedBackups(spec, servers, build) }),
    project: projectedBackups,
    upgradedServer: upgradedBackupFacts,
    upgradedCluster: upgradedRepositoryHost,
  },
  plan: {
    withValues: ({ archive }, fill) => ({
      archive: archive && { ...archive, environment: fill.environment(archive.environment, 'archive') },
    }),
    defaultSettings: defaultWalSizes,
    settings: archiveSettings,
    mayStopPrimary: mayStopArchiver,
    otherSource: cloneOfBackup,
    mayFetchWal: ({ inForce, seen }) => Boolean(inForce.restore_command) && seen?.backup?.archiveLacksNext === false,
    servesArchiveTo,
    schedules: (spec, observation) => spec.backup && schedulesOf(spec, clockIn(observation)),
    inUpgrade: backupsInUpgrade,
    declares: declaresArchiving,
  },
  actions: backupActions,
  report: {
    measures: BACKUP_MEASURES,
    checks: backupChecks,
    status: backupStatus,
    plainValue: (name, value) => (name.endsWith('_command') ? plainWalCommand(value) : value),
  },
  import: backupImporter,
  remove: dismantleBackups,
} satisfies Capability;
