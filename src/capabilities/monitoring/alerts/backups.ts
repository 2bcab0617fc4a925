// Archiving, backups, dumps and drills.
import { hostsTalk } from '../../backup/index.js';
import type { Metric } from '../metrics.js';
import { type Alert, type Subject, atBothLevels, primaries } from './alert.js';

/** A job that is running may take this much longer than its deadline. */
const OVERTIME_SECONDS = 23 * 3600;
/** Each server knows only its own jobs, which still count while it is down. */
const REMEMBERED_FOR = '7d';

export function archiveAlerts(subject: Subject): Alert[] {
  const [{ own, spec }, section] = [subject, 'The archive'];
  if (!spec.archive) return [];
  return [
    {
      name: 'ArchiveStalled',
      severity: 'critical',
      section,
      when: `${own('archive_stalled')} == 1`,
      summary: 'archiving is stalled on {server}, and WAL fills its disk',
    },
    {
      name: 'ArchiveGap',
      severity: 'critical',
      section,
      when: `${own('archive_gap')} == 1`,
      summary: 'the archive may have a gap where {server} was promoted',
      comesWithApply: true,
    },
    ...atBothLevels(subject, {
      name: 'ArchiveBacklog',
      measure: 'archive-backlog',
      section,
      value: own('archive_backlog'),
      summary: 'at least {limit} WAL files wait to be archived on {server}',
    }),
  ];
}

export function repositoryAlerts(subject: Subject): Alert[] {
  const [{ own, spec }, section] = [subject, 'The repository'];
  if (!spec.backup) return [];
  return [
    {
      name: 'RepositoryUnreadable',
      severity: 'critical',
      section,
      when: `${own('repository_readable')} == 0`,
      summary: '{server} cannot read the repository',
      waitsLong: true,
    },
    {
      name: 'AbandonedTimeline',
      severity: 'critical',
      section,
      when: `${own('archive_timeline')} > ${own('timeline')} and ${primaries(subject)}`,
      summary: 'the repository has a later timeline than {server}, which restores would follow',
      waitsLong: true,
    },
    {
      name: 'MixedPgbackrest',
      severity: hostsTalk(spec) ? 'critical' : 'warning',
      section,
      when: `count by (cluster) (group by (cluster, version) (${own('pgbackrest_info')})) > 1`,
      summary: 'the servers have different versions of pgBackRest',
      waitsLong: true,
      comesWithApply: true,
    },
    {
      name: 'ExpiryHeld',
      severity: 'warning',
      section,
      when: `${own('expiry_held')} == 1`,
      summary: 'no backup expires until one from after the upgrade has passed a drill',
      waitsLong: true,
    },
  ];
}

function failure({ own }: Subject, kind: 'backup' | 'drill' | 'dump' | 'dump-drill'): string {
  const ended = (outcome: string): string => own('job_timestamp_seconds', `kind="${kind}"`, `outcome="${outcome}"`);
  return `${ended('failed')} unless ${ended('failed')} < on () group_left max(last_over_time(${ended('done')}[${REMEMBERED_FOR}]))`;
}

/** The latest deadline counts, while there is a schedule. */
function overdue({ own }: Subject, kind: string, running: Metric = 'job_running'): string {
  const deadlines = own('job_deadline_timestamp_seconds', kind);
  const lateness = `time() - max by (cluster, kind) (last_over_time(${deadlines}[${REMEMBERED_FOR}]) and on (kind) ${deadlines})`;
  return `${lateness} > 0 unless (${lateness} < ${OVERTIME_SECONDS} and on () ${own(running)} == 1)`;
}

export function jobAlerts(subject: Subject): Alert[] {
  const [{ own, spec, monitoring }, section] = [subject, 'Backups and drills'];
  if (!spec.backup) return [];
  // A schedule says by itself when a backup is overdue.
  const goesByAge =
    'backup-age' in monitoring.thresholds || spec.backup.schedules.every(({ type }) => type === 'drill');
  const age = atBothLevels(subject, {
    name: 'BackupOld',
    measure: 'backup-age',
    section,
    value: `time() - max by (cluster) (${own('backup_timestamp_seconds')})`,
    summary: 'the last backup is at least {limit} old',
  });
  return [
    {
      name: 'NoBackup',
      severity: 'critical',
      section,
      when: `${own('sound_backups')} == 0 unless on () ${own('job_running')} == 1`,
      summary: 'there is no sound backup',
      waitsLong: true,
      comesWithApply: true,
    },
    {
      name: 'BackupDamaged',
      severity: 'critical',
      section,
      when: `${own('backup_damaged')} > 0`,
      summary: "a backup found pages with a bad checksum in the server's own files",
    },
    {
      name: 'BackupFailed',
      severity: 'warning',
      section,
      when: failure(subject, 'backup'),
      summary: 'the last backup failed, on {server}',
    },
    {
      name: 'DrillFailed',
      severity: 'critical',
      section,
      when: failure(subject, 'drill'),
      summary: 'the last restore drill failed, on {server}',
    },
    {
      name: 'BackupOverdue',
      severity: 'warning',
      section,
      when: overdue(subject, 'kind!~"drill|dump"'),
      summary: 'the {kind} backup is overdue',
      waitsLong: true,
    },
    {
      name: 'DrillOverdue',
      severity: 'critical',
      section,
      when: overdue(subject, 'kind="drill"'),
      summary: 'the restore drill is overdue',
      waitsLong: true,
    },
    ...(goesByAge ? age : []),
  ];
}

export function dumpAlerts(subject: Subject): Alert[] {
  const common = { severity: 'warning', section: 'Backups and drills' } as const;
  if (!subject.spec.dumps) return [];
  return [
    { ...common, name: 'DumpFailed', when: failure(subject, 'dump'), summary: 'the last dump failed, on {server}' },
    {
      ...common,
      name: 'DumpDrillFailed',
      when: failure(subject, 'dump-drill'),
      summary: 'the last drill of a dump failed, on {server}',
    },
    {
      ...common,
      name: 'DumpOverdue',
      when: overdue(subject, 'kind="dump"', 'dump_running'),
      summary: 'the dump is overdue',
    },
  ];
}
