// Turns archiving on and proves it, keeps the archive whole across promotions, and takes the first backup.
import { configure } from '../../../core/plan/config/configure.js';
import { lacksSecret } from '../../../core/plan/config/secrets.js';
import type { Draft } from '../../../core/plan/draft.js';
import { streamingName } from '../../../core/plan/links.js';
import type { Node } from '../../../core/plan/node.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import type { OnRefusal } from '../../../core/plan/questions.js';
import { isFormerIdentity } from '../../../core/server/record.js';
import { MINUTE } from '../../../core/spec/time-zone.js';
import { sameValue } from '../../../postgres/values.js';
import { destinationOf } from '../host/setup.js';
import { archivePlace } from '../spec/spec.js';
import { stallOf } from './health.js';
import { ARCHIVE, RETENTION } from './parts.js';
import { desiredArchiveSettings } from './settings.js';
import { provideSetups } from './setups.js';
import { backupState } from './state.js';

/** Why the primary's WAL is not getting through, unless this plan has proven that it does. */
function stall(draft: Draft): string | undefined {
  const { spec, primary } = draft;
  const backups = backupState(draft);
  const facts = primary.seen?.backup;
  return facts && primary.seen.live?.inRecovery === false && !backups.proven ? stallOf(spec, facts) : undefined;
}

/** The primary's timeline has no gap before it, or a step so far has made sure of that. */
export function isGapChecked(draft: Draft): boolean {
  const { primary } = draft;
  const backups = backupState(draft);
  const checked = backups.checked ?? { timeline: primary.seen?.backup?.checkedTimeline ?? NaN };
  return checked.timeline === primary.unchecked?.timeline;
}

function hasArchiveMode({ catalogue, primary }: Draft): boolean {
  return !sameValue(catalogue, 'archive_mode', primary.inForce.archive_mode, 'off');
}

export function canArchive(draft: Draft): boolean {
  const { primary } = draft;
  const backups = backupState(draft);
  return (
    hasArchiveMode(draft) &&
    backups.setups?.ready.has(primary) === true &&
    backups.repository.kind !== 'failed' &&
    stall(draft) === undefined
  );
}

function createStanza(draft: Draft): boolean {
  const { spec, primary } = draft;
  const backups = backupState(draft);
  if (spec.archive?.directory !== undefined && !primary.seen?.backup?.sharedPath.hasStanza) {
    draft.add(
      primary,
      { action: 'create-stanza' },
      { reason: `mark ${archivePlace(spec)} as this cluster's`, part: ARCHIVE },
    );
    return true;
  }
  if (backups.repository.kind === 'read' && isFormerIdentity(draft.found, backups.repository.systemId)) {
    const reason = `tell ${archivePlace(spec)} of PostgreSQL ${draft.major}`;
    draft.add(primary, { action: 'upgrade-stanza' }, { reason, part: ARCHIVE });
    backups.repository = { kind: 'empty' };
    return true;
  }
  if (!spec.backup || backups.repository.kind === 'read') return false;
  // With no primary to ask, nothing is known of a repository that has been in use.
  if (backups.repository.kind === 'unknown' && backups.wasArchiving && !backups.setups?.renewed.has(primary))
    return false;
  const unless = backups.repository.kind === 'empty' ? '' : ', unless it is there';
  draft.add(
    primary,
    { action: 'create-stanza' },
    { reason: `start "${spec.name}" in ${archivePlace(spec)}${unless}`, part: ARCHIVE },
  );
  backups.repository = { kind: backups.repository.kind === 'empty' ? 'empty' : 'closed' };
  return true;
}

function switchCommands(draft: Draft, node: Node): void {
  const changes = node.written?.settings.archive_command !== desiredArchiveSettings(draft, node).archive_command;
  backupState(draft).switched.add(node);
  const role = draft.isPrimary(node) ? 'archive WAL to' : 'fall back on, and once promoted archive to,';
  configure(draft, node, changes ? `${role} ${archivePlace(draft.spec)}` : undefined);
}

/** The primary goes first, so that commands which do not work are undone there and reach no other server. It acts once. */
export function startArchiving(draft: Draft): void {
  const { spec, primary } = draft;
  const backups = backupState(draft);
  if (!spec.archive || backups.started || !hasArchiveMode(draft) || lacksSecret(draft, 'archive')) return;
  backups.started = true;
  const { ready, renewed } = provideSetups(draft);
  if (!ready.has(primary) || backups.repository.kind === 'failed') return;
  const created = createStanza(draft);
  const before = primary.written;
  switchCommands(draft, primary);
  const switched = ['archive_command', 'restore_command'].some(
    (name) => before?.settings[name] !== primary.written?.settings[name],
  );
  const unproven = primary.seen?.backup?.verified !== destinationOf(spec) && isGapChecked(draft) && canArchive(draft);
  if (switched || created || renewed.has(primary) || unproven) {
    // The setup no longer has what a command for pgBackRest would need.
    const undoable =
      switched && before && (spec.backup ?? !before.settings.archive_command?.includes('archive-push %p'));
    const previous = undoable ? { settings: before.settings, hba: before.hba, ident: before.ident } : undefined;
    // Backups that are there already may be cut off from now by WAL that went elsewhere, or nowhere.
    const { kind } = backups.repository;
    const starts = spec.backup ? kind === 'empty' : !backups.wasArchiving || draft.wasForeign || isGapChecked(draft);
    draft.add(
      primary,
      { action: 'verify-archive', starts, previous },
      { reason: 'see a real segment arrive', part: ARCHIVE, needs: [ROLLOUT] },
    );
    backups.proven = primary;
    backups.checked = { timeline: starts ? primary.unchecked?.timeline : NaN };
  }
  for (const node of draft.standbys.filter((standby) => ready.has(standby))) switchCommands(draft, node);
}

/** Says whether the primary may be stopped. WAL that only it holds is then at risk, and its shutdown may be slow. */
export function mayStopArchiver(draft: Draft, onRefusal: OnRefusal): boolean {
  const { primary } = draft;
  const reason = stall(draft);
  if (reason === undefined) return true;
  const state = [primary.foundData?.timeline, primary.seen?.backup?.queue?.oldest];
  const { token, granted } = draft.consent('unarchived', [primary], state);
  const message = `${primary.name} is not stopped while its archiving is stalled, since that can leave a gap in the archive. Repair the archive first, or consent.`;
  if (!granted) draft[onRefusal](primary, message, token);
  return granted;
}

/** The timers try again each minute, and the warning stands until one succeeds. */
function gapCheckHasJustFailed(draft: Draft): boolean {
  const { primary } = draft;
  const backups = backupState(draft);
  const { lastGapCheck, now = 0 } = primary.seen?.backup ?? {};
  return !backups.proven && lastGapCheck?.outcome === 'failed' && now - Date.parse(lastGapCheck.time) < MINUTE;
}

/** Last in the plan, since a backup is slow and nothing else should wait for it. */
export function completeArchive(draft: Draft): void {
  const { spec, primary } = draft;
  const backups = backupState(draft);
  if (!spec.archive || !canArchive(draft)) return;
  const { repository } = backups;
  if (!isGapChecked(draft) && !gapCheckHasJustFailed(draft)) {
    const cure = spec.backup ? 'archive what is missing, or else take a backup' : 'archive what is missing';
    draft.add(
      primary,
      { action: 'close-gap' },
      {
        reason: `see a real segment arrive, and look for a gap in the archive: ${cure}`,
        part: ARCHIVE,
        needs: [ROLLOUT, RETENTION],
      },
    );
    backups.checked = { timeline: primary.unchecked?.timeline };
  }
  if (!spec.backup || repository.kind === 'unknown' || (repository.kind === 'read' && repository.backups.length > 0))
    return;
  const unless = repository.kind === 'closed' ? ', unless there is one' : '';
  draft.add(
    primary,
    { action: 'backup' },
    { reason: `the first full backup${unless}`, part: 'the first backup', needs: [ARCHIVE, RETENTION] },
  );
}

export function servesArchiveTo(draft: Draft, node: Node): boolean {
  const { started, switched, wasArchiving } = backupState(draft);
  const streams = node.running && streamingName(node) !== undefined;
  // One that streams goes on with that until this plan has seen to the archive.
  return streams || !wasArchiving ? started === true && switched.has(node) && canArchive(draft) : true;
}
