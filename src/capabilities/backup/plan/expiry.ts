// What pgBackRest's next expiry would delete.
import { DAY } from '../../../core/spec/time-zone.js';
import { countOf, listOf } from '../../../text.js';
import type { BackupInfo } from '../observe/info.js';
import type { Retention } from '../spec/spec.js';

export function expiredBy(
  { full, days, differential }: Retention,
  backups: readonly BackupInfo[],
  now: number,
): string[] {
  const fulls = backups.filter(({ type }) => type === 'full');
  // By age, the newest of those that are too old stays: the days after it depend on it.
  const old = days === undefined ? fulls : fulls.filter(({ ended }) => ended < now - days * DAY);
  const kept = days === undefined ? full : 1;
  // For this count, a full backup is a differential one too.
  const counted = backups.filter(({ type }) => type !== 'incremental');
  const expired = [
    ...(kept === undefined ? [] : old.slice(0, -kept)),
    ...(differential === undefined ? [] : counted.slice(0, -differential).filter(({ type }) => type !== 'full')),
  ].map(({ label }) => label);
  return backups
    .filter(({ label, needs }) =>
      expired.some((gone) => label === gone || label.startsWith(`${gone}_`) || needs.includes(gone)),
    )
    .map(({ label }) => label);
}

export function retentionText({ full, days, differential }: Retention): string {
  const parts = [
    ...(full === undefined ? [] : [countOf(full, 'full backup')]),
    ...(days === undefined ? [] : [countOf(days, 'day')]),
    ...(differential === undefined ? [] : [countOf(differential, 'differential backup')]),
  ];
  return listOf(parts) || 'everything';
}
