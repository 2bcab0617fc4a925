// The standbys that an upgrade has left on the old version. Each follows once writes go on, or once it is back.
import type { ClusterData } from '../../../core/observe/state.js';
import { holdClients } from '../../../core/plan/ask.js';
import type { Draft } from '../../../core/plan/draft.js';
import { upstreamOf } from '../../../core/plan/links.js';
import { whyLeftAlone } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { serverPart } from '../../../core/plan/parts.js';
import { ensureSlot, getsNewWal } from '../../../core/plan/standbys/slots.js';
import { checkpointLsn, checkpointTimeline } from '../observe/facts.js';
import { packageFault } from './fitness.js';
import { installNewVersion } from './prepare.js';
import { layoutOf, noteUpgraded, upgradeOf } from './server.js';
import { hasOlderVersion, isUpgradeDue, upgradeState, wantedMajor } from './state.js';

/** Says whether it may make way. One that has been promoted may hold commits that are nowhere else. */
function consentIfPromoted(draft: Draft, node: Node): boolean {
  const { data } = node.seen ?? {};
  if (data?.kind !== 'cluster' || !wasPromoted(draft, data)) return true;
  const { token, granted } = draft.consent('rebuild', [node], [data.timeline, data.position]);
  const fact = `${node.name} has been a primary on PostgreSQL ${data.major}, and may hold commits that this cluster lacks.`;
  if (!granted) draft.refusePart(node, `${fact} With consent, its data is moved aside, and it is cloned.`, token);
  return granted;
}

function wasPromoted(draft: Draft, { fenced, timeline }: ClusterData): boolean {
  const { bundle } = upgradeState(draft);
  return !fenced || (bundle !== undefined && timeline > checkpointTimeline(bundle.lastCheckpoint));
}

/** To the rest of the plan, such a server has no data, and is left alone. */
export function setOldVersionsApart(draft: Draft): void {
  if (!draft.found?.former) return;
  for (const node of draft.nodes.filter((each) => hasOlderVersion(each, draft.major))) {
    const obstacle = node.writable
      ? `${node.name} takes writes on an old version of PostgreSQL, which are no part of this cluster. Stop it.`
      : (packageFault(draft, node) ?? node.seen?.upgrade?.localFault);
    if (obstacle !== undefined) draft.refusePart(node, obstacle);
    const mayChange = node.managed && !node.leaving && obstacle === undefined && consentIfPromoted(draft, node);
    upgradeState(draft).behind.set(node, { mayChange });
    node.leaveAlone(node.managed ? `still has PostgreSQL ${layoutOf(node).major}` : whyLeftAlone(node));
    node.disown();
  }
}

/** The step itself decides, by the standby's control file. */
function mayBeLinked(draft: Draft, node: Node, upstream: Node): boolean {
  const { bundle, upgraded } = upgradeState(draft);
  const { data } = node.seen ?? {};
  if (!bundle || data?.kind !== 'cluster' || upgraded.get(upstream)?.isLinked === false) return false;
  if (isUpgradeDue(draft)) return getsNewWal(draft, node);
  if (wasPromoted(draft, data)) return false;
  return bundle.lastCheckpoint.startsWith(`${data.systemId} `) && data.position > checkpointLsn(bundle.lastCheckpoint);
}

function addStandby(draft: Draft, node: Node, upstream: Node): void {
  const { record } = draft;
  if (!record) throw new Error('An upgraded cluster has no record.');
  const [upgrade, isLinked] = [upgradeOf(draft, node), mayBeLinked(draft, node, upstream)];
  const { clients, note } = node.seen?.running ? holdClients(draft, node) : { clients: undefined, note: '' };
  const aside = `its data moves to ${upgrade.from.dataDir}.old-${upgrade.from.major}, and it is cloned`;
  const bundle = isLinked ? upgradeState(draft).bundle : undefined;
  draft.add(
    node,
    { action: 'upgrade-standby', upgrade, record, upstream: upstream.name, bundle, clients },
    {
      reason: isLinked
        ? `by links, with no copy of its data; unless it stops at the old version's last checkpoint, ${aside}${note}`
        : `it lacks the old version's last checkpoint, so ${aside}${note}`,
      impact: isLinked ? 'standby-restart' : 'destructive',
      part: serverPart(node),
    },
  );
  noteUpgraded(draft, node, upgrade, isLinked);
}

/** From the primary downwards. One whose upstream stays behind does so too. */
function standbysDue(draft: Draft): Node[] {
  const { behind } = upgradeState(draft);
  const below = (level: Node[]): Node[] =>
    draft.standbys.filter(
      (node) => level.includes(upstreamOf(draft, node, draft.primary)) && (behind.get(node)?.mayChange ?? node.managed),
    );
  const due: Node[] = [];
  for (let level = below([draft.primary]); level.length > 0; level = below(level))
    due.push(...level.filter((node) => behind.has(node)));
  return due;
}

/** Only as part of the upgrade: later on, whoever maintains it may want to look at the old data. */
function stopThoseInMaintenance(draft: Draft): void {
  const { behind, onRecord } = upgradeState(draft);
  for (const node of onRecord?.stage === 'upgraded' ? behind.keys() : [])
    if (node.server.maintenance && node.seen?.running)
      draft.add(
        node,
        { action: 'leave-behind', layout: layoutOf(node) },
        {
          reason: 'it is in maintenance, and cannot follow: stop it, whole',
          impact: 'standby-restart',
          part: serverPart(node),
        },
      );
}

/** `beforehand` has its say once the order is known. Says whether the plan has to end here. */
export function upgradeStandbys(draft: Draft, beforehand: (due: Node[]) => void): boolean {
  if (!draft.primary.managed) return false;
  const { behind, upgraded } = upgradeState(draft);
  stopThoseInMaintenance(draft);
  const due = standbysDue(draft);
  beforehand(due);
  if (!isUpgradeDue(draft)) installNewVersion(draft, due);
  const upstream = (node: Node): Node => upstreamOf(draft, node, draft.primary);
  for (const node of due) if (!upgraded.has(upstream(node))) ensureSlot(draft, node, upstream(node));
  for (const node of due) addStandby(draft, node, upstream(node));
  for (const node of behind.keys())
    if (!isUpgradeDue(draft) && !node.leaving)
      draft.warn(
        node,
        `${node.name} is still on PostgreSQL ${layoutOf(node).major}, and cannot follow a primary on ${wantedMajor(draft)}.`,
      );
  return due.length > 0;
}
