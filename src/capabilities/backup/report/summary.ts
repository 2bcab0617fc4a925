// The last backup and drill, as `status` and `backup` show them.
import type { Observation } from '../../../core/observe/state.js';
import type { StatusPart } from '../../../core/report/reporter.js';
import type { JournalEvent } from '../../../core/server/journal.js';
import type { Spec } from '../../../core/spec/spec.js';
import { formatTime } from '../../../core/spec/time-zone.js';
import { formatBytes } from '../../../postgres/units.js';
import type { BackupInfo } from '../observe/info.js';
import { backupFindings, lastEvent, repositoryIn } from '../plan/health.js';
import { timelineOf } from '../plan/window.js';

export interface BackupJson extends Pick<BackupInfo, 'label' | 'type' | 'bytes' | 'storedBytes' | 'damaged'> {
  started: string;
  ended: string;
  timeline: number;
}

export interface DrillJson {
  time: string;
  server: string;
  outcome: string;
  backup?: string;
  recoverySeconds?: number;
  dataAsOf?: string;
}

export interface BackupSummary {
  repository: string;
  lastBackup?: BackupJson;
  lastDrill?: DrillJson;
}

export function backupJson(backup: BackupInfo): BackupJson {
  return {
    label: backup.label,
    type: backup.type,
    started: new Date(backup.started).toISOString(),
    ended: new Date(backup.ended).toISOString(),
    timeline: timelineOf(backup),
    bytes: backup.bytes,
    storedBytes: backup.storedBytes,
    damaged: backup.damaged,
  };
}

export function drillJson({ time, server, outcome, facts }: JournalEvent): DrillJson {
  return { time, server, outcome, ...facts };
}

function backupSummary({ backup }: Spec, observation: Observation): BackupSummary | undefined {
  const [state, drill] = [repositoryIn(observation), lastEvent(observation, 'lastDrill')];
  const last = state.kind === 'read' ? state.backups.at(-1) : undefined;
  return (
    backup && {
      repository: backup.repository.place,
      lastBackup: last && backupJson(last),
      lastDrill: drill && drillJson(drill),
    }
  );
}

export function drillText(
  { time, server, outcome, backup, recoverySeconds, dataAsOf }: DrillJson,
  zone?: string,
): string {
  const when = `on ${server} at ${formatTime(Date.parse(time), zone)}`;
  if (outcome !== 'done') return `failed ${when}`;
  const recency = formatTime(Date.parse(dataAsOf ?? time), zone);
  return `passed ${when}: ${backup ?? ''} recovered in ${recoverySeconds ?? 0} s, with data up to ${recency}`;
}

function summaryLines({ repository, lastBackup, lastDrill }: BackupSummary, zone?: string): string[] {
  const backup =
    lastBackup &&
    `${lastBackup.label} (${lastBackup.type}, ${formatBytes(lastBackup.bytes)}${lastBackup.damaged ? ', DAMAGED' : ''}), ${formatTime(Date.parse(lastBackup.ended), zone)}`;
  return [
    `last backup  ${backup ?? 'none known'}, in ${repository}`,
    `last drill   ${lastDrill ? drillText(lastDrill, zone) : 'none'}`,
  ];
}

export function backupStatus(spec: Spec, observation: Observation): StatusPart {
  const backup = backupSummary(spec, observation);
  return {
    json: { backup },
    lines: backup ? summaryLines(backup, spec.backup?.timeZone) : [],
    warnings: backupFindings(spec, observation).map(({ message, server }) => ({ message, server })),
  };
}
