// What is wrong with archiving and backups, for plans, `status` and `check`.
import { type Observation, type SeenServer, clusterData } from '../../../core/observe/state.js';
import type { JournalEvent } from '../../../core/server/journal.js';
import type { Spec } from '../../../core/spec/spec.js';
import { DAY, MINUTE, formatTime, nextRun } from '../../../core/spec/time-zone.js';
import { explainFailure } from '../observe/failures.js';
import type { BackupInfo, RepositoryState } from '../observe/info.js';
import type { ServerBackupFacts } from '../observe/state.js';
import { BACKUP_TYPES } from '../spec/schema.js';
import { type Backup, type Schedule, archivePlace } from '../spec/spec.js';
import { mixedVersions } from './versions.js';

/** WAL that has waited this long is stalled, even if no command has failed. */
const STALL_MS = 5 * MINUTE;
const GRACE_MS = 60 * MINUTE;

export interface Finding {
  kind: 'repository' | 'archive' | 'gap' | 'timeline' | 'backup' | 'drill' | 'version';
  message: string;
  server?: string;
  /** Data is at risk, and not only a job late. */
  critical?: boolean;
}

type Equipped = SeenServer & { backup: ServerBackupFacts };

function equipped({ servers }: Observation): Equipped[] {
  return servers.filter((observed): observed is Equipped => observed.seen && observed.backup !== undefined);
}

function primaryOf(observation: Observation): Equipped | undefined {
  return equipped(observation).find(({ live }) => live?.inRecovery === false);
}

/** As the repository host sees it, or else the primary. */
export function repositoryIn(observation: Observation): RepositoryState {
  const host = observation.backups?.repositoryHost;
  if (host) return host.seen ? host.repository : { kind: 'failed', message: host.message };
  const states = [primaryOf(observation), ...equipped(observation)].map((observed) => observed?.backup.repository);
  return states.find((state) => state && state.kind !== 'unknown') ?? { kind: 'unknown' };
}

export function clockIn(observation: Observation): number | undefined {
  return [primaryOf(observation), ...equipped(observation)].map((observed) => observed?.backup.now).find(Boolean);
}

/** On whichever server it ran. */
export function lastEvent(observation: Observation, kind: 'lastBackup' | 'lastDrill'): JournalEvent | undefined {
  const events = equipped(observation).flatMap(({ backup }) => backup[kind] ?? []);
  return events.sort((a, b) => a.time.localeCompare(b.time)).at(-1);
}

export function stallOf(spec: Spec, { queue, now }: ServerBackupFacts): string | undefined {
  if (!spec.archive || !queue || (queue.error === undefined && now - queue.since < STALL_MS)) return undefined;
  const cause = queue.error === undefined ? '' : `\n${explainFailure(queue.error, spec.backup?.repository)}`;
  return `from ${queue.oldest} on, WAL has not reached ${archivePlace(spec)}, and fills the disk.${cause}`;
}

/** The first run since `last` that should be over by now. */
function missedRun({ cron }: Schedule, zone: string, last: number, now: number, running: boolean): number | undefined {
  const due = nextRun(cron, zone, last);
  const deadline = running ? due + DAY : Math.min(due + GRACE_MS, nextRun(cron, zone, due) + MINUTE);
  return now > deadline ? due : undefined;
}

function overdue(
  observation: Observation,
  { schedules, timeZone }: Backup,
  backups: BackupInfo[] | undefined,
): Finding[] {
  const facts = equipped(observation).map(({ backup }) => backup);
  const now = clockIn(observation) ?? 0;
  const running = facts.some(({ jobRunning }) => jobRunning);
  return schedules.flatMap((schedule): Finding | [] => {
    const { type } = schedule;
    const timers = facts.flatMap((each) =>
      Object.entries(each.timers).filter(([name]) => name.endsWith(`-${type}.timer`)),
    );
    const covering = BACKUP_TYPES.slice(0, BACKUP_TYPES.findIndex((each) => each === type) + 1);
    const runs =
      type === 'drill'
        ? [Date.parse(lastEvent(observation, 'lastDrill')?.time ?? '') || 0]
        : backups?.filter((backup) => covering.includes(backup.type)).map(({ started }) => started);
    if (timers.length === 0 || !runs) return [];
    const since = Math.min(...timers.map(([, timer]) => timer.since));
    const missed = missedRun(schedule, timeZone, Math.max(since, ...runs), now, running);
    if (missed === undefined) return [];
    const what = type === 'drill' ? 'restore drill' : `${type} backup`;
    return {
      kind: type === 'drill' ? 'drill' : 'backup',
      message: `The ${what} of ${formatTime(missed, timeZone)} is overdue.`,
    };
  });
}

function failures(observation: Observation, backup: Backup, last: BackupInfo | undefined): Finding[] {
  return (['backup', 'drill'] as const).flatMap((kind): Finding | [] => {
    const event = lastEvent(observation, kind === 'backup' ? 'lastBackup' : 'lastDrill');
    const time = Date.parse(event?.time ?? '');
    if (event?.outcome !== 'failed' || (kind === 'backup' && last && last.started > time)) return [];
    const cause = explainFailure(event.reason, backup.repository);
    return {
      kind,
      server: event.server,
      message: `The last ${kind} failed, at ${formatTime(time, backup.timeZone)} on ${event.server}:\n${cause}`,
    };
  });
}

/** As long as job-backup.sh holds back the expiry. */
function damage(backups: readonly BackupInfo[]): Finding[] {
  const found = [backups.at(-1), backups.findLast(({ type }) => type === 'full')].find((backup) => backup?.damaged);
  if (!found) return [];
  const sound = backups.findLast(({ damaged }) => !damaged);
  const fallback = sound ? `The last sound one is ${sound.label}` : 'No backup is sound';
  const message = `Backup ${found.label} is damaged: it found pages with a bad checksum in the server's own files. ${fallback}, and nothing expires until a full one is. Repair the server, and take a full backup.`;
  return [{ kind: 'backup', message, critical: true }];
}

function abandonedTimeline(primary: Equipped | undefined, repository: RepositoryState): Finding[] {
  if (!primary || repository.kind !== 'read') return [];
  const [live, archived] = [clusterData(primary)?.timeline, repository.timeline];
  if (!live || !archived || archived <= live) return [];
  const message = `The repository has timeline ${archived}, and ${primary.server.name} is on timeline ${live}. Restores and drills would follow the later one, and standbys may not start. If its server was given up, remove it from the archive: see "An abandoned timeline" in docs/backups.md.`;
  return [{ kind: 'timeline', message }];
}

function heldExpiry({ retention }: Backup, repository: RepositoryState): Finding[] {
  if (repository.kind !== 'read' || !repository.awaitsDrill || (retention.full ?? retention.days) === undefined)
    return [];
  const message = 'No backup expires until one from after the upgrade has passed a drill. Run `pgsteady backup drill`.';
  return [{ kind: 'drill', message, critical: false }];
}

export function backupFindings(spec: Spec, observation: Observation): Finding[] {
  const findings: Finding[] = [];
  const primary = primaryOf(observation);
  const server = primary?.server.name;
  const stall = primary && stallOf(spec, primary.backup);
  if (stall) findings.push({ kind: 'archive', server, message: `Archiving is stalled on ${server ?? ''}: ${stall}` });
  const timeline = primary && clusterData(primary)?.timeline;
  if (
    spec.archive &&
    primary &&
    'wal' in primary.backup.files &&
    timeline !== 1 &&
    primary.backup.checkedTimeline !== timeline
  ) {
    const { outcome, reason = '' } = primary.backup.lastGapCheck ?? {};
    const cause = outcome === 'failed' ? `\n${explainFailure(reason, spec.backup?.repository)}` : '';
    const message = `The archive may have a gap where ${server ?? ''} was promoted, and has not been checked for one yet.${cause}`;
    findings.push({ kind: 'gap', server, message });
  }
  if (!spec.backup) return findings;
  const repository = repositoryIn(observation);
  const backups = repository.kind === 'read' ? repository.backups : undefined;
  const last = backups?.at(-1);
  if (repository.kind === 'failed')
    findings.push({ kind: 'repository', message: `The repository cannot be read: ${repository.message}` });
  const mixed = mixedVersions(spec, observation);
  if (mixed) findings.push({ kind: 'version', ...mixed });
  return [
    ...findings,
    ...abandonedTimeline(primary, repository),
    ...damage(backups ?? []),
    ...heldExpiry(spec.backup, repository),
    ...failures(observation, spec.backup, last),
    ...overdue(observation, spec.backup, backups),
  ];
}
