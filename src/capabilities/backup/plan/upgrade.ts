// Backups before and during a major upgrade.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { UpgradeWork } from '../../../core/plan/questions.js';
import { DAY } from '../../../core/spec/time-zone.js';
import { backupScripts } from '../scripts.js';
import { archivePlace } from '../spec/spec.js';
import { clockIn } from './health.js';
import { backupState } from './state.js';

/** Past the point of no return, a backup is the only way back. */
export function backUpBeforeUpgrade(draft: Draft): void {
  const { spec, primary, observation } = draft;
  const { repository } = backupState(draft);
  if (spec.archive?.command !== undefined)
    draft.warn(
      undefined,
      "The new cluster starts again on timeline 1, so archive.command must put its WAL in a place of its own. It gets the spec's commands once it runs.",
    );
  if (!spec.backup)
    return draft.warn(
      undefined,
      'The spec has no `backup`. Take one of your own before the upgrade, and another after it.',
    );
  if (repository.kind !== 'read') {
    const why =
      repository.kind === 'failed'
        ? `cannot be read: ${repository.message}`
        : `has none yet. Apply the spec with postgres.version ${draft.major} first.`;
    return draft.refusePlan(undefined, `An upgrade needs a recent backup, and ${archivePlace(spec)} ${why}`);
  }
  const last = repository.backups.findLast(({ damaged }) => !damaged);
  if (last && last.ended > (clockIn(observation) ?? 0) - DAY) return;
  draft.add(
    primary,
    { action: 'backup', isIncremental: true },
    { reason: 'there is no sound backup from the last day' },
  );
}

export function backupsInUpgrade(draft: Draft, node: Node): UpgradeWork | undefined {
  const { archive, backup } = draft.spec;
  if (!('wal' in (node.seen?.backup?.files ?? {}))) return undefined;
  return {
    check: backup && { script: backupScripts.checkVersion, inputs: {} },
    beforeStart: { script: backupScripts.afterUpgrade, inputs: { IS_PRIMARY: draft.isPrimary(node) } },
    // The user's own commands may still lead among the old cluster's WAL. Nothing needs any from before a new backup.
    settings: archive?.command === undefined ? undefined : { archive_command: ':', restore_command: '' },
  };
}
