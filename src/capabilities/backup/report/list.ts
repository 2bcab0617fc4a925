// `backup list`: the backups, and the times that can be restored.
import { printable, table } from '../../../core/report/terminal.js';
import { formatTime } from '../../../core/spec/time-zone.js';
import { formatBytes } from '../../../postgres/units.js';
import { indent } from '../../../text.js';
import type { Catalogue } from '../observe/catalogue.js';
import { type Span, latestTimeline, reaches, spansOf } from '../plan/window.js';
import type { Repository } from '../spec/spec.js';
import { type BackupJson, backupJson } from './summary.js';

const BAR_WIDTH = 60;

export interface BackupList {
  version: 1;
  cluster: string;
  repository: string;
  timeline: number;
  /** `restorable` is false for one that is damaged, is off that timeline, or lacks its own WAL. */
  backups: (BackupJson & { restorable: boolean })[];
  window: { from: string; until: string }[];
  /** The last has no `until` if no backup has been taken since. */
  gaps: { from: string; until?: string; missing?: string }[];
  /** Those from before a major upgrade, which are restored on their own version. */
  earlier?: { label: string; postgres: number; ended: string }[];
}

export function backupList(catalogue: Catalogue, { stanza, place }: Repository): BackupList {
  const usable = reaches(catalogue, 'latest').filter(({ backup }) => !backup.damaged);
  const spans = spansOf(usable);
  const iso = (time: number): string => new Date(time).toISOString();
  const gapAfter = ({ until, missing }: Span, next: Span | undefined): BackupList['gaps'] =>
    next || missing ? [{ from: iso(until), until: next && iso(next.from), missing }] : [];
  return {
    version: 1,
    cluster: stanza,
    repository: place,
    timeline: latestTimeline(catalogue),
    backups: catalogue.backups.map((backup) => ({
      ...backupJson(backup),
      restorable: usable.some((reach) => reach.backup === backup),
    })),
    window: spans.map(({ from, until }) => ({ from: iso(from), until: iso(until) })),
    gaps: spans.flatMap((span, index) => gapAfter(span, spans[index + 1])),
    earlier: catalogue.others?.map(({ label, major, ended }) => ({ label, postgres: major, ended: iso(ended) })),
  };
}

/** A gap shows however short it is, and each backup as its first letter. */
function bar({ window, gaps, backups }: BackupList): string {
  const [start, end] = [Date.parse(window[0]?.from ?? ''), Date.parse(window.at(-1)?.until ?? '')];
  const cellOf = (time: string): number =>
    Math.max(0, Math.min(BAR_WIDTH - 1, Math.floor(((Date.parse(time) - start) / (end - start || 1)) * BAR_WIDTH)));
  const cells = Array.from({ length: BAR_WIDTH }, () => '=');
  for (const { from, until } of gaps) if (until !== undefined) cells.fill(' ', cellOf(from), cellOf(until));
  for (const { ended, type } of backups.filter(({ restorable }) => restorable).reverse())
    cells[cellOf(ended)] = type.charAt(0).toUpperCase();
  for (const { from, until } of gaps)
    cells[Math.max(0, Math.min(cellOf(from), until ? cellOf(until) - 1 : BAR_WIDTH))] = 'x';
  return `[${cells.join('')}]`;
}

export function backupListText(list: BackupList, zone: string): string {
  const time = (text: string): string => formatTime(Date.parse(text), zone);
  const earlier = (list.earlier ?? []).map(({ label, postgres, ended }) => [
    label,
    `PostgreSQL ${postgres}`,
    time(ended),
  ]);
  const before = earlier.length > 0 ? `\n${indent(['From before an upgrade:', ...table(earlier)].join('\n'))}\n` : '';
  if (list.backups.length === 0) return printable(`${list.cluster}: no backups in ${list.repository}\n${before}`);
  const rows = list.backups.map(({ label, type, ended, timeline, bytes, storedBytes, restorable, damaged }) => [
    label,
    type,
    time(ended),
    String(timeline),
    formatBytes(bytes),
    formatBytes(storedBytes),
    restorable ? '' : damaged ? 'DAMAGED: has pages with a bad checksum' : `does not lead to timeline ${list.timeline}`,
  ]);
  const spans = list.window.flatMap(({ from, until }, index) => {
    const gap = list.gaps[index];
    const why = gap?.missing === undefined ? '' : `(${gap.missing} is missing)`;
    return [
      ['restorable', `${time(from)} to ${time(until)}`],
      ...(gap ? [['GAP', `${time(gap.from)} to ${gap.until ? time(gap.until) : 'now'}`, why]] : []),
    ];
  });
  const blocks = [
    `${list.cluster}: backups in ${list.repository}`,
    indent(table([['LABEL', 'TYPE', 'ENDED', 'TIMELINE', 'SIZE', 'STORED'], ...rows]).join('\n')),
    indent(
      spans.length > 0
        ? [bar(list), ...table(spans)].join('\n')
        : `Nothing ${list.backups.some(({ damaged }) => damaged) ? 'sound ' : ''}can be restored on the latest timeline.`,
    ),
  ];
  return printable(`${blocks.join('\n\n')}\n${before}`);
}
