// Gets every standby running and streaming from its upstream.
import type { Settings } from '../../../postgres/catalogue.js';
import { slotOf } from '../../../postgres/names.js';
import { isListed } from '../../../postgres/quorum.js';
import { sameValue } from '../../../postgres/values.js';
import { lagsByDesign } from '../../spec/spec.js';
import { replaysArchive } from '../ask.js';
import { differingNames } from '../config/changes.js';
import { configure, limitsIn, restartSettings, restartTarget, startUp } from '../config/configure.js';
import { linkSettings } from '../config/desired.js';
import { above, highest, leastLimits, limitsInForce, standbysShortOf } from '../config/limits.js';
import type { Draft } from '../draft.js';
import { applyCommitRule } from '../durability.js';
import { relinks, streamingName, upstreamOf } from '../links.js';
import { isRecovering, isSlow } from '../node-facts.js';
import type { Node } from '../node.js';
import { ROLLOUT, serverPart } from '../parts.js';
import { activeQuorum, confirmingName, quorumWithout } from '../quorum.js';
import { makeCopies } from './copies.js';
import { doubtWal } from './kept-wal.js';
import { expectReconnections } from './reconnect.js';
import { type Copy, copyNeededBy, offerRebuildAfterFailedStart } from './repair.js';
import { refuseClonesWithoutRoom } from './room.js';
import { ensureSlot, hasSlot } from './slots.js';

/** The settings of the spec with which the primary has not started yet. */
function untriedSettings(draft: Draft): string[] {
  const { primary } = draft;
  return differingNames(draft, restartSettings(draft, primary.inForce), restartTarget(draft, primary));
}

function isProven(draft: Draft, settings: Settings): boolean {
  const { catalogue, primary } = draft;
  return untriedSettings(draft).every((name) => sameValue(catalogue, name, settings[name], primary.inForce[name]));
}

function startStandby(draft: Draft, node: Node, upstream: Node, reason: string): void {
  const desired = limitsIn(draft, restartTarget(draft, node));
  const least = leastLimits(draft, node);
  const impact = node.running ? 'standby-restart' : 'none';
  // Any restart that it needs comes later, once it has got to where it can resume from.
  const keepRecovery = isRecovering(node) && !!node.written && above(least, limitsInForce(draft, node)).length === 0;
  const atStart = keepRecovery
    ? restartSettings(draft, node.inForce)
    : restartTarget(draft, node, highest(desired, least));
  const { startup, changes } = startUp(draft, node, atStart, least);
  node.streamFrom(upstream.running && !isSlow(node) ? upstream : undefined);
  draft.add(
    node,
    {
      action: 'start',
      startup: { ...startup, keepRecovery },
      upstream: node.streamsFrom?.name,
      fallbackIsProven: isProven(draft, startup.fallback ?? startup.config.settings),
    },
    {
      reason: keepRecovery
        ? `it is replaying WAL, which is not interrupted; wait until it streams from ${upstream.name}`
        : reason,
      impact,
      changes,
      parallel: impact === 'none',
      // If it fails with settings that are new to the cluster, they must go no further.
      part: changes.some(({ restart }) => restart) || untriedSettings(draft).length > 0 ? ROLLOUT : serverPart(node),
      needs: [ROLLOUT],
    },
  );
  expectReconnections(draft, node);
}

/** Whether the spec makes this standby unable to confirm commits, while the primary still lists it. */
function leavesQuorum(draft: Draft, node: Node, upstream: Node): boolean {
  const quorum = activeQuorum(draft);
  return (
    quorum !== undefined && isListed(quorum, node.name) && (upstream !== draft.primary || lagsByDesign(node.server))
  );
}

function followArchive(draft: Draft, node: Node, upstream: Node): void {
  const { primary } = draft;
  const streams = node.running && streamingName(node) !== undefined;
  // What was written before archiving began is only on the primary.
  const isNewOrClose = node.streamsFrom === primary || node.copiedFrom !== undefined;
  const gate = {
    primary: primary.name,
    method: 'any' as const,
    count: 1,
    standbys: [confirmingName(node)],
    holding: true,
  };
  node.follows = [];
  if (!node.running) startStandby(draft, node, upstream, 'as a standby that replays the archive');
  else if (streams) configure(draft, node, 'stop streaming, and replay the archive', isNewOrClose ? gate : undefined);
  else configure(draft, node);
}

function follow(draft: Draft, node: Node, upstream: Node): void {
  const isOnArchive = replaysArchive(draft, node);
  const moves = relinks(node, linkSettings(draft, node, [upstream]));
  const serves = hasSlot(node, upstream) && (draft.isPrimary(upstream) || upstream.streamsFrom !== undefined);
  if (!isOnArchive && moves && !serves && !(upstream.managed && upstream.running)) {
    draft.refusePart(
      node,
      `${node.name} cannot be made to stream from ${upstream.name}, which is stopped, unreachable or in maintenance.`,
    );
    configure(draft, node);
    return;
  }
  if (leavesQuorum(draft, node, upstream) && !applyCommitRule(draft)) {
    const rest = quorumWithout(draft, node);
    if (rest && !rest.gate)
      return draft.refusePart(
        node,
        `${node.name} is left as it is: commits wait for it until the synchronous list can change.`,
      );
  }
  if (isOnArchive) return followArchive(draft, node, upstream);
  const lackedSlot = !upstream.slots.has(slotOf(node.server));
  ensureSlot(draft, node, upstream);
  // It has kept dialling, and only the slot was missing.
  if (lackedSlot && hasSlot(node, upstream) && node.running && !moves && !isSlow(node)) node.streamFrom(upstream);
  node.follows = [upstream];
  // A former primary that a reboot has started still has the limits from before its switchover.
  if (node.running && moves && standbysShortOf(draft, leastLimits(draft, node)).includes(node))
    startStandby(draft, node, upstream, `with the limits that it needs in order to stream from ${upstream.name}`);
  else if (node.running) configure(draft, node, moves ? `stream from ${upstream.name}` : undefined);
  else {
    const foundStopped = node.written && !node.handedOver;
    startStandby(draft, node, upstream, `${foundStopped ? 'it is stopped; ' : ''}as a standby of ${upstream.name}`);
  }
}

/** The server that a copy needs and cannot use. A rewind has the primary make a checkpoint. */
function unusableSource({ primary }: Draft, { node, upstream, kind }: Copy): Node | undefined {
  if (!upstream.running || !(upstream.managed || hasSlot(node, upstream))) return upstream;
  return kind === 'rewind' && !primary.managed ? primary : undefined;
}

function attachLevel(draft: Draft, level: Node[]): void {
  const upstream = (node: Node): Node => upstreamOf(draft, node, draft.primary);
  const wanted: Copy[] = [];
  const ready: Node[] = [];
  for (const node of level) if (draft.isHeldUp(serverPart(node))) offerRebuildAfterFailedStart(draft, node);
  for (const node of level.filter(({ managed }) => managed)) {
    const need = copyNeededBy(draft, node, upstream(node));
    const sourceDown = typeof need === 'object' ? unusableSource(draft, need) : undefined;
    if (sourceDown)
      draft.refusePart(
        node,
        `${node.name} cannot be copied while ${sourceDown.name} is stopped, unreachable or in maintenance.`,
      );
    if (need === 'refused' || sourceDown) node.leaveAlone();
    else if (need === 'none') ready.push(node);
    else wanted.push(need);
  }
  const clones = wanted.filter(({ kind }) => kind === 'clone').map(({ node }) => node);
  for (const node of refuseClonesWithoutRoom(draft, clones)) node.leaveAlone();
  const copies = wanted.filter(({ node }) => node.managed);
  // Those that commits may be waiting for come first, and those that must first leave the list come last.
  const leavers = ready.filter((node) => leavesQuorum(draft, node, upstream(node)));
  const rank = (node: Node): number => (node.handedOver ? 0 : node.running ? 1 : 2);
  for (const node of ready.filter((node) => !leavers.includes(node)).sort((a, b) => rank(a) - rank(b))) {
    doubtWal(draft, node, upstream(node));
    node.unchecked = undefined;
    follow(draft, node, upstream(node));
  }
  // A clone waits for its `cloneFrom` if that is being made too.
  const waits = ({ node }: Copy): boolean =>
    node.server.cloneFrom !== undefined && copies.some((other) => other.node.name === node.server.cloneFrom);
  for (const wave of [copies.filter((copy) => !waits(copy)), copies.filter(waits)]) {
    makeCopies(draft, wave);
    for (const { node } of wave) follow(draft, node, upstream(node));
  }
  for (const node of leavers) {
    node.unchecked = undefined;
    follow(draft, node, upstream(node));
  }
  // A standby that is away finds its WAL kept when it returns.
  for (const node of level) {
    if (!node.managed && node.built && !upstream(node).slots.has(slotOf(node.server)))
      ensureSlot(draft, node, upstream(node));
  }
}

/** From the primary downwards, so that each upstream is in its place before anything is pointed at it. */
export function attachStandbys(draft: Draft): void {
  const { primary } = draft;
  const standbys = draft.standbys.filter(({ leaving }) => !leaving);
  const below = (level: Node[]): Node[] => standbys.filter((node) => level.includes(upstreamOf(draft, node, primary)));
  for (let level = below([primary]); level.length > 0; level = below(level)) attachLevel(draft, level);
}
