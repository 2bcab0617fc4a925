// Data from backups: a new cluster from another's, or a standby from its own.
import type { Draft } from '../../../core/plan/draft.js';
import { coverForOldCopy } from '../../../core/plan/durability.js';
import type { Node } from '../../../core/plan/node.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import { claimFirstData } from '../../../core/plan/primary/build.js';
import type { OtherSource } from '../../../core/plan/questions.js';
import { maskedCommand } from '../../../core/spec/masking.js';
import { formatTime } from '../../../core/spec/time-zone.js';
import { formatBytes } from '../../../postgres/units.js';
import { hostSetup } from '../host/setup.js';
import type { BackupInfo } from '../observe/info.js';
import type { SetupFacts } from '../observe/state.js';
import type { Restore } from '../spec/spec.js';
import { canArchive, isGapChecked } from './archiving.js';
import { removeSourceAccess } from './removal.js';
import { hostDesign, hostParty, partyOf, serverDesign } from './setup-design.js';
import { addSetupSteps, obstacleTo, workFor } from './setup-steps.js';
import { provideSetups } from './setups.js';
import { backupState } from './state.js';
import { type Reach, chooseBackup, damageWarning, targetText, timelineOf } from './window.js';

/** For the record, so that a later change to `restore` can be told from one that is left as it was. */
export function restoreText({ repository, target }: Restore): string {
  return `"${repository.stanza}" up to ${targetText(target)}`;
}

/** A setup for a restore is made anew each time. */
function asBlank<Facts extends SetupFacts>(facts: Facts): Facts {
  return { ...facts, files: {}, publicKeys: {}, authorized: [], storedSecrets: [], staleSecrets: [] };
}

/** Undefined where the repository can be read only once the apply has set that up. */
function reachFor(draft: Draft, restore: Restore): Reach | undefined {
  const { place, stanza, key } = restore.repository;
  const { host, catalogue = { kind: 'unknown' } } = draft.observation.backups?.source ?? {};
  if (host && !host.seen) draft.refusePlan(undefined, host.message);
  if (catalogue.kind === 'empty')
    draft.refusePlan(undefined, `${place} has no backups of a cluster named "${stanza}".`);
  // What the source has left on its repository host may be out of date, and the spec right.
  const leftOver = host?.seen === true && 'settings' in host.files;
  if (catalogue.kind === 'failed' && !leftOver) draft.refusePlan(undefined, catalogue.message);
  if (catalogue.kind !== 'read') return undefined;
  const encrypted = restore.repository.secrets.encryptionKey !== undefined;
  if (
    leftOver &&
    (host.staleSecrets.includes('encryptionKey') || host.storedSecrets.includes('encryptionKey') !== encrypted)
  )
    draft.refusePlan(undefined, `${key}.encryptionKey is not what ${place} was made with.`);
  const reach = chooseBackup(catalogue, restore, draft.major);
  if (typeof reach === 'string') return draft.refusePlan(undefined, reach);
  const damage = damageWarning(catalogue, reach);
  if (damage !== undefined) draft.warn(undefined, damage);
  return reach;
}

function openSource(draft: Draft, node: Node, { repository }: Restore): void {
  const observed = draft.observation.backups?.source?.host;
  const [own, hostFacts] = [
    node.seen?.backup && asBlank(node.seen.backup),
    observed?.seen ? asBlank(observed) : undefined,
  ];
  if (!own) throw new Error(`${node.name} was not probed for a restore.`);
  const party = { ...partyOf(node, 'restore'), facts: own };
  const machine = repository.host;
  const host = machine && hostParty(repository, hostSetup(repository, machine, draft.spec.name), machine, hostFacts);
  const works = [
    ...(host && hostFacts ? [hostDesign(draft, host, hostFacts, repository, [party])] : []),
    serverDesign(draft, party, node, own, repository, host ? [host] : []),
  ].map((design) => workFor(design));
  const obstacle = obstacleTo(draft, works);
  if (obstacle !== undefined) draft.refusePlan(undefined, obstacle);
  addSetupSteps(draft, works, ROLLOUT);
}

/** Takes the place of initdb. */
export function restorePrimary(draft: Draft, restore: Restore): void {
  const node = draft.primary;
  const { write, aside } = claimFirstData(draft, restoreText(restore));
  const reach = reachFor(draft, restore);
  openSource(draft, node, restore);
  const { backup, missing, until } = reach ?? {};
  const from = backup
    ? `from backup ${backup.label} (${formatBytes(backup.bytes)}, ${formatTime(backup.ended)})`
    : 'from the backup that fits, which is chosen and checked before any data is written';
  if (missing !== undefined && until !== undefined && targetText(restore.target).startsWith('the end'))
    draft.warn(
      node,
      `The archive lacks ${missing}, so the restore ends at ${formatTime(until)}, though there is later WAL.`,
    );
  draft.add(
    node,
    {
      action: 'restore',
      setup: partyOf(node, 'restore').setup,
      label: backup?.label,
      major: draft.major,
      aside,
      write,
    },
    {
      reason: `${restoreText(restore)}, ${from}; no one can log in until it is done, and subscriptions are left disabled`,
    },
  );
  removeSourceAccess(draft, node);
}

/** The archive is checked for gaps only since the last backup, so an earlier one must not be from before a promotion. */
function lastSoundBackup(backups: readonly BackupInfo[]): BackupInfo | undefined {
  const last = backups.at(-1);
  if (!last?.damaged) return last;
  return backups.findLast((backup) => !backup.damaged && timelineOf(backup) === timelineOf(last));
}

function obstacleToClone(draft: Draft, node: Node): string | undefined {
  const { repository } = backupState(draft);
  if (repository.kind !== 'read' || repository.backups.length === 0)
    return repository.kind === 'failed' ? 'the repository cannot be read' : 'no backup is known yet';
  if (!lastSoundBackup(repository.backups)) return 'the last backup is damaged';
  if (!isGapChecked(draft)) return 'the archive has not been checked for a gap since the last promotion';
  const { ready, renewed } = provideSetups(draft);
  return ready.has(node) && canArchive(draft) && !renewed.has(draft.primary)
    ? undefined
    : 'archiving is not known to work';
}

function cloneByCommand(draft: Draft, node: Node, command: string, aside?: string): OtherSource | undefined {
  const { spec, primary } = draft;
  if (draft.wasUnbuilt) {
    draft.warn(node, `${node.name} is cloned from a server, not by its command: a new cluster has no backup yet.`);
    return undefined;
  }
  const keep = coverForOldCopy(draft, node);
  // The copy may need the archive in order to start.
  if (spec.archive) provideSetups(draft);
  return {
    from: `what \`${maskedCommand(command, Object.keys(spec.archive?.environment ?? {}))}\` brings, if that is this cluster's`,
    operation: { action: 'clone-command', command, primary: primary.name, aside, keep },
  };
}

/** For a standby that is made from a backup, if the spec asks for that and it can be done. */
export function cloneOfBackup(draft: Draft, node: Node, upstream: Node, aside?: string): OtherSource | undefined {
  const { cloneCommand, cloneFromBackup } = node.server;
  if (cloneCommand !== undefined) return cloneByCommand(draft, node, cloneCommand, aside);
  if (!cloneFromBackup) return undefined;
  const { repository } = backupState(draft);
  const obstacle = obstacleToClone(draft, node);
  const backup = obstacle === undefined && repository.kind === 'read' && lastSoundBackup(repository.backups);
  if (backup) {
    const { label, bytes } = backup;
    return {
      from: `backup ${label} and the archive`,
      operation: { action: 'clone-backup', label, bytes, primary: draft.primary.name, aside },
    };
  }
  draft.warn(node, `${node.name} is cloned from ${upstream.name}, not from a backup: ${obstacle ?? ''}.`);
  return undefined;
}
