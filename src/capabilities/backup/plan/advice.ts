// Warnings about archiving and backups that hold up no step.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Spec } from '../../../core/spec/spec.js';
import { machineOf } from '../../../host/machine.js';
import { countOf, listOf } from '../../../text.js';
import { archivePlace } from '../spec/spec.js';
import { isGapChecked } from './archiving.js';
import { backupFindings } from './health.js';
import { restoreText } from './restore.js';
import { backupState } from './state.js';

const NETWORK_FILE_SYSTEM = /^(?:nfs|cifs|smb|ceph|glusterfs|lustre|gfs2|ocfs2|9p|virtiofs|fuse\.|autofs)/;

/** What can be said of a spec alone. */
export function backupSpecWarnings({ archive, backup, servers }: Spec): string[] {
  const warnings: string[] = [];
  if (archive?.command !== undefined && archive.restoreCommand === undefined)
    warnings.push(
      'Without archive.restoreCommand, standbys cannot fall back on the archive, and no gap in it can be found.',
    );
  const minutes = (archive?.keepSeconds ?? 0) / 60;
  if (Number.isInteger(minutes) && minutes % 60 !== 0)
    warnings.push(
      `archive.keep is ${countOf(minutes, 'minute')}: the unit m is a minute, not a month. For ${countOf(minutes, 'month')}, write ${minutes * 31}d.`,
    );
  if (!backup) return warnings;
  if (backup.retention.full === undefined && backup.retention.days === undefined)
    warnings.push('backup.retention limits no full backups, so the repository only grows.');
  if (servers.some(({ local }) => local) && backup.schedules.length > 0)
    warnings.push(
      'Local servers have no timers, so backup.schedules never run. Use `pgsteady backup run` and `backup drill`.',
    );
  else if (backup.schedules.every(({ type }) => type === 'drill'))
    warnings.push('No backup is scheduled, so a restore replays all WAL since the last one that you ran.');
  return warnings;
}

function warnOfOnlyCopy(draft: Draft): void {
  const { spec, nodes } = draft;
  const { host, s3 } = spec.backup?.repository ?? {};
  if (s3 || !(spec.backup ?? spec.archive?.directory)) return;
  const holders = nodes.filter(({ server, seen, leaving }) => {
    if (host) return !leaving && machineOf(server) === machineOf(host);
    return !leaving && seen && !NETWORK_FILE_SYSTEM.test(seen.backup?.sharedPath.fileSystem ?? '');
  });
  if (holders.length === 0) return;
  const copy = spec.backup ? 'the backups' : 'the archive';
  draft.warn(
    undefined,
    `The only copy of ${copy}, ${archivePlace(spec)}, is on a database server, and would be lost with it.`,
  );
  const apart = holders.filter(({ seen }) => seen?.backup?.sharedPath.hasStanza === false);
  if (host || apart.length === 0 || apart.length === holders.length) return;
  draft.warn(
    undefined,
    `${listOf(namesOf(apart))} cannot see what is in ${archivePlace(spec)}, so drills fail there, and a promotion starts another repository. Make it a mount that all servers share.`,
  );
}

export function adviseOnBackups(draft: Draft): void {
  const { spec, found, observation } = draft;
  const backups = backupState(draft);
  for (const { kind, message, server } of backupFindings(spec, observation)) {
    const cured =
      (kind === 'gap' && backups.checked !== undefined && isGapChecked(draft)) ||
      (kind === 'version' && backups.installed.size > 0) ||
      (kind === 'archive' && backups.proven) ||
      (kind === 'repository' && backups.repository.kind !== 'failed');
    if (!cured) draft.warn(draft.find(server), message);
  }
  if (spec.archive && !backups.started)
    draft.warn(draft.primary, 'Nothing is archived or backed up until the primary has restarted with archive_mode on.');
  warnOfOnlyCopy(draft);
  if (backups.wasArchiving && !spec.archive)
    draft.warn(
      undefined,
      'Durability is weakened: archiving stops. What is archived stays, and nothing after now can be restored.',
    );
  if (spec.restore && found?.systemId !== undefined && found.restored !== restoreText(spec.restore))
    draft.warn(undefined, '`restore` does nothing here: it only builds a new cluster, and this one is built.');
}
