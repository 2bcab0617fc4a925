// Which moments a repository can restore, and from which backup.
import { formatTime } from '../../../core/spec/time-zone.js';
import { parseTime } from '../../../core/spec/time.js';
import { type Fork, formatLsn, parseLsn, parseSegmentName, segmentName } from '../../../postgres/wal.js';
import { listOf } from '../../../text.js';
import type { Catalogue } from '../observe/catalogue.js';
import type { BackupInfo } from '../observe/info.js';
import type { Restore } from '../spec/spec.js';

/** A backup, and how far the WAL after it goes without a gap. */
export interface Reach {
  backup: BackupInfo;
  timeline: number;
  lastSegment: string;
  endLsn: number;
  /** When the last segment was archived. */
  until: number;
  /** The next segment, if the archive goes on beyond it. */
  missing?: string;
}

export interface Span {
  from: number;
  until: number;
  missing?: string;
}

export function timelineOf({ firstSegment }: BackupInfo): number {
  return parseSegmentName(firstSegment, 0).timeline;
}

export function latestTimeline({ histories, backups }: Catalogue): number {
  return Math.max(1, ...Object.keys(histories).map(Number), ...backups.map(timelineOf));
}

/** Undefined if the backup is on another branch, or its own WAL is not all there. */
function reachOf(
  { histories, runs, segmentBytes }: Catalogue,
  backup: BackupInfo,
  timeline: number,
): Reach | undefined {
  const lineage: Fork[] = [...(histories[timeline] ?? []), { timeline, lsn: Infinity }];
  if (!lineage.some((fork) => fork.timeline === timelineOf(backup) && fork.lsn >= backup.endLsn)) return undefined;
  const segmentOf = (lsn: number): number => Math.floor(lsn / segmentBytes);
  // The segment in which a timeline ends is read from the next.
  const ownerOf = (segment: number): Fork =>
    lineage.find(({ lsn }) => segmentOf(lsn) > segment) ?? { timeline, lsn: Infinity };
  let [next, until] = [segmentOf(backup.startLsn), 0];
  for (;;) {
    const [wanted, owner] = [next, ownerOf(next)];
    const run = runs.find((each) => each.timeline === owner.timeline && each.first <= wanted && wanted <= each.last);
    if (!run) break;
    [next, until] = [Math.min(run.last + 1, segmentOf(owner.lsn)), run.archived];
  }
  if (next * segmentBytes < backup.endLsn) return undefined;
  const nameOf = (segment: number): string =>
    segmentName(ownerOf(segment).timeline, segment * segmentBytes, segmentBytes);
  const goesOn = runs.some((run) => run.first > next && run.timeline === ownerOf(run.first).timeline);
  return {
    backup,
    timeline,
    lastSegment: nameOf(next - 1),
    endLsn: next * segmentBytes,
    until: Math.max(until, backup.ended),
    missing: goesOn ? nameOf(next) : undefined,
  };
}

/** Oldest first. */
export function reaches(catalogue: Catalogue, timeline: Restore['target']['timeline']): Reach[] {
  const wanted = (backup: BackupInfo): number =>
    timeline === 'latest' ? latestTimeline(catalogue) : timeline === 'current' ? timelineOf(backup) : timeline;
  return catalogue.backups.flatMap((backup) => reachOf(catalogue, backup, wanted(backup)) ?? []);
}

/** The repository's times are cut to the second. */
function earliestTime({ backup }: Reach): number {
  return backup.ended + 1000;
}

export function spansOf(all: readonly Reach[]): Span[] {
  return all
    .filter(({ lastSegment }, index) => lastSegment !== all[index - 1]?.lastSegment)
    .map((reach) => ({
      from: earliestTime(reach),
      until: Math.max(reach.until, earliestTime(reach)),
      missing: reach.missing,
    }));
}

function outside(all: readonly Reach[], { time, lsn }: Restore['target']): string {
  const ranges =
    lsn === undefined
      ? spansOf(all).map(({ from, until }) => `from ${formatTime(from)} to ${formatTime(until)}`)
      : all
          .filter(({ endLsn }, index) => endLsn !== all[index - 1]?.endLsn)
          .map(({ backup, endLsn }) => `from ${formatLsn(backup.endLsn)} to ${formatLsn(endLsn)}`);
  return `${lsn ?? time ?? ''} is outside what can be restored, which is ${listOf(ranges)}. For the latest point, give no target.`;
}

/** The backup to restore, or why there is none. */
export function chooseBackup(
  catalogue: Catalogue,
  { backup: label, target, repository }: Restore,
  major: number,
): Reach | string {
  const { place, stanza } = repository;
  if (catalogue.major !== major)
    return `The backups of "${stanza}" are of PostgreSQL ${catalogue.major}, not ${major}. Set postgres.version to that.`;
  if (catalogue.backups.length === 0) return `${place} has no backup of "${stanza}".`;
  if (label !== undefined && !catalogue.backups.some((backup) => backup.label === label))
    return `${place} has no backup ${label}. The last ones are ${listOf(catalogue.backups.slice(-3).map((backup) => backup.label))}.`;
  const usable = reaches(catalogue, target.timeline).filter(({ backup }) => backup.label === (label ?? backup.label));
  if (usable.length === 0) {
    const timeline = target.timeline === 'latest' ? latestTimeline(catalogue) : target.timeline;
    return `${label ?? 'Every backup'} is off timeline ${timeline}, or lacks its own WAL. Choose another restore.target.timeline or restore.backup.`;
  }
  const instant = target.time === undefined ? undefined : parseTime(target.time)?.instant;
  const lsn = target.lsn === undefined ? undefined : parseLsn(target.lsn);
  const fitting = usable.filter(
    (reach) =>
      (instant === undefined || (earliestTime(reach) <= instant && instant <= reach.until + 1000)) &&
      (lsn === undefined || (reach.backup.endLsn <= lsn && lsn < reach.endLsn)),
  );
  const last = fitting.at(-1);
  if (!last) return outside(usable, target);
  // With no position to stop at, an earlier backup will do only if its WAL goes as far.
  const bounded = instant !== undefined || lsn !== undefined;
  const sound = fitting.findLast(
    (reach) => !reach.backup.damaged && (bounded || reach.lastSegment === last.lastSegment),
  );
  return sound ?? last;
}

/** What whoever restores this backup must know of damage in the repository, if anything. */
export function damageWarning({ backups }: Catalogue, { backup }: Reach): string | undefined {
  if (backup.damaged) {
    const sound = backups.findLast(({ damaged }) => !damaged);
    const way = sound ? `The last sound one is ${sound.label}: name it in restore.backup.` : 'No backup is sound.';
    return `Backup ${backup.label} is damaged: it has pages with a bad checksum, and the restored cluster may have them too. ${way}`;
  }
  const next = backups[backups.indexOf(backup) + 1];
  return next?.damaged ? `Backup ${next.label} is damaged, and is not used. ${backup.label} is sound.` : undefined;
}

/** The settings that make recovery follow the chosen timeline, and end at the target. */
export function targetSettings(
  { time, lsn, xid, name, inclusive }: Restore['target'],
  reach: Reach,
): Record<string, string> {
  return {
    // PostgreSQL wants a history file for a number, and the backup's own timeline may have none in the archive.
    recovery_target_timeline: reach.timeline === timelineOf(reach.backup) ? 'current' : String(reach.timeline),
    recovery_target_action: 'promote',
    recovery_target_inclusive: inclusive ? 'on' : 'off',
    ...(time !== undefined && { recovery_target_time: parseTime(time)?.utc ?? '' }),
    ...(lsn !== undefined && { recovery_target_lsn: lsn }),
    ...(xid !== undefined && { recovery_target_xid: String(xid) }),
    ...(name !== undefined && { recovery_target_name: name }),
  };
}

export function targetText({ time, lsn, xid, name }: Restore['target']): string {
  if (xid !== undefined) return `transaction ${xid}`;
  return name === undefined ? (time ?? lsn ?? 'the end of its archive') : `the restore point "${name}"`;
}
