// What each server is to be under the new version.
import { configOf, limitsIn, restartTarget } from '../../../core/plan/config/configure.js';
import { desiredCommitRule } from '../../../core/plan/config/desired.js';
import { highest } from '../../../core/plan/config/limits.js';
import type { Draft } from '../../../core/plan/draft.js';
import { upstreamOf } from '../../../core/plan/links.js';
import type { Node } from '../../../core/plan/node.js';
import type { Layout } from '../../../core/server/layout.js';
import { slotOf } from '../../../postgres/names.js';
import { type ServerUpgrade, isUpgradeDue, upgradeState, wantedMajor } from './state.js';

export function layoutOf({ name, seen }: Node): Layout {
  if (!seen?.upgrade) throw new Error(`${name} was not probed for an upgrade.`);
  return seen.upgrade.layout;
}

function followersOf(draft: Draft, node: Node): Node[] {
  return draft.standbys.filter((other) => other.built && upstreamOf(draft, other, draft.primary) === node);
}

/** Every setting takes effect at once, since the server starts afresh. The node is left as it was. */
export function upgradeOf(draft: Draft, node: Node): ServerUpgrade {
  const { primary, spec, found } = draft;
  const { follows, commitRule } = node;
  node.follows = node === primary ? [] : [upstreamOf(draft, node, primary)];
  node.commitRule = desiredCommitRule(draft, node);
  const ofPrimary = isUpgradeDue(draft) ? undefined : limitsIn(draft, primary.inForce);
  const limits = highest(limitsIn(draft, restartTarget(draft, node)), ofPrimary);
  const config = configOf(draft, node, restartTarget(draft, node, limits));
  Object.assign(node, { follows, commitRule });

  const work = draft.answers.flatMap((answers) => answers.inUpgrade?.(draft, node) ?? []);
  const settings = work.reduce((all, own) => ({ ...all, ...own.settings }), config.settings);
  return {
    server: node.name,
    from: layoutOf(node),
    major: wantedMajor(draft),
    dataDir: spec.servers.find(({ name }) => name === node.name)?.dataDir ?? node.server.dataDir,
    formerSystemId: (isUpgradeDue(draft) ? found : found?.former?.at(-1))?.systemId ?? '',
    config: { ...config, settings },
    slots: followersOf(draft, node).map(({ server }) => slotOf(server)),
    work,
  };
}

/** Has the draft take in that the server runs the new version, or else is ready to be cloned. */
export function noteUpgraded(draft: Draft, node: Node, upgrade: ServerUpgrade, isLinked: boolean): void {
  upgradeState(draft).upgraded.set(node, { upgrade, isLinked });
  upgradeState(draft).behind.delete(node);
  node.server = { ...node.server, dataDir: upgrade.dataDir };
  node.slots.clear();
  if (!isLinked) return;
  node.inForce = upgrade.config.settings;
  node.follows = draft.isPrimary(node) ? [] : [upstreamOf(draft, node, draft.primary)];
  if (draft.isPrimary(node)) node.commitRule = desiredCommitRule(draft, node);
  for (const name of upgrade.slots) node.slots.set(name, { name, physical: true, active: false, lost: false });
}
