// What an upgrade leaves to do: after a power cut, and once every server runs.
import type { Draft } from '../../../core/plan/draft.js';
import { serverPart } from '../../../core/plan/parts.js';
import { activeQuorum, isMet } from '../../../core/plan/quorum.js';
import { recordWrite } from '../../../core/plan/record.js';
import { isFormerIdentity } from '../../../core/server/record.js';
import { listOf } from '../../../text.js';
import { forgetBegunUpgrade } from './primary.js';
import { upgradeState, wantedMajor } from './state.js';

const STATISTICS = 'the statistics';

/** Says whether the plan has to end here: such a server cannot be looked at until it has settled. */
export function settleInterruptedUpgrade(draft: Draft): boolean {
  const nodes = draft.nodes.filter(({ managed, seen }) => managed && (seen?.upgrade?.stage ?? 'staged') !== 'staged');
  for (const node of nodes) {
    const reason =
      node.seen?.upgrade?.stage === 'committed'
        ? 'an upgrade was cut short past the point of no return: finish it'
        : 'an upgrade was cut short before the new version had started: go back to the old one';
    draft.add(node, { action: 'settle-upgrade' }, { reason, parallel: true, part: serverPart(node) });
    if (node.seen?.busy)
      draft.warn(undefined, `A run by ${node.seen.busy} is under way, so this plan may be out of date.`);
  }
  return nodes.length > 0;
}

/** A primary that was upgraded, and lost before any standby was. The cluster has since failed over on the old version. */
export function setAbandonedUpgradesApart(draft: Draft): void {
  for (const node of draft.nodes) {
    const { record, upgrade } = node.seen ?? {};
    if (!upgrade || upgrade.layout.major <= draft.major || !isFormerIdentity(record?.record, draft.found?.systemId))
      continue;
    const { major, dataDir, configDir, stateDir } = upgrade.layout;
    const paths = [...new Set([dataDir, configDir, stateDir, ...upgrade.oldDirectories])];
    if (!node.leaving && !node.server.maintenance)
      draft.refusePart(
        node,
        `${node.name} was upgraded to PostgreSQL ${major}, and the cluster has gone on without it on ${draft.major}. To have it cloned, see that it is stopped, and move ${listOf(paths)} to some other folder.`,
      );
    node.leaveAlone(`was upgraded to PostgreSQL ${major} alone`);
    node.disown();
  }
}

function analyze(draft: Draft, isRough: boolean, reason: string): void {
  const state = upgradeState(draft);
  if (!state.onRecord || !draft.primary.managed || draft.isHeldUp(STATISTICS)) return;
  state.onRecord = isRough ? { ...state.onRecord, stage: 'roughly analyzed' } : undefined;
  draft.add(draft.primary, { action: 'analyze', isRough, write: recordWrite(draft) }, { reason, part: STATISTICS });
}

/** It comes before the other standbys, unless writes are waiting for one of those. */
export function analyzeRoughly(draft: Draft): void {
  const isStalled = !isMet(draft, activeQuorum(draft));
  if (upgradeState(draft).onRecord?.stage === 'upgraded' && !isStalled)
    analyze(draft, true, 'rough statistics at once, since queries have none to go by');
}

function tidyUp(draft: Draft): void {
  const isWhole = draft.nodes.every(
    ({ built, seen, leaving }) => !built || leaving || seen?.host.major === draft.major,
  );
  for (const node of draft.nodes.filter(({ managed }) => managed)) {
    const { stage, bundle } = node.seen?.upgrade ?? {};
    const part = `the leftovers on ${node.name}`;
    if (stage === 'staged')
      draft.add(
        node,
        { action: 'settle-upgrade' },
        { reason: 'the spec no longer asks for the upgrade that was prepared', part },
      );
    if (bundle && isWhole)
      draft.add(
        node,
        { action: 'tidy-upgrade' },
        { reason: 'no standby needs the files from the upgrade any more', part },
      );
  }
}

export function finishUpgrade(draft: Draft): void {
  forgetBegunUpgrade(draft);
  analyze(draft, false, `whole statistics for PostgreSQL ${wantedMajor(draft)}`);
  tidyUp(draft);
}

export function adviseOnUpgrade(draft: Draft): void {
  for (const node of draft.nodes) {
    const paths = node.seen?.upgrade?.oldDirectories ?? [];
    if (paths.length > 0)
      draft.warn(
        node,
        `On ${node.name}, ${listOf(paths)} is from before an upgrade, and must never be started. Delete it once a new backup has passed a drill: until then, dropped tables free no space.`,
      );
  }
}
