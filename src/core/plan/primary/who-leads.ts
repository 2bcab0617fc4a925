// Who the primary is, by the record and by what the servers show. It decides nothing: leadership.ts acts on each case.
import { isSilent } from '../../observe/in-force.js';
import type { Promotion } from '../../server/record.js';
import type { Draft } from '../draft.js';
import { timelineOf } from '../node-facts.js';
import type { Node } from '../node.js';
import { latestPromotion } from '../record.js';
import { canFinishSwitchover } from './failover.js';
import { hasBeenPrimary, isPending } from './reinstate.js';

/** Some server takes writes. */
export type WithWriter =
  /** It is alone, and the record names it. */
  | { is: 'serving'; primary: Node }
  /** It is alone, on a later timeline than the record knows. */
  | { is: 'promoted by hand'; primary: Node }
  /** The record names `target` in its place, which was never promoted. */
  | { is: 'never replaced'; primary: Node; target?: Node }
  /** Each of these takes writes, or may hold commits of its own. */
  | { is: 'split brain'; contenders: Node[] }
  /** These standbys have followed a primary that is none of the servers which can be seen. */
  | { is: 'unseen rival'; primary: Node; followers: Node[] };

/** No server takes writes. In all but the last case, `primary` is the one to start. */
export type WithNoWriter =
  | { is: 'stopped'; primary: Node }
  | { is: 'stopped after a promotion by hand'; primary: Node }
  /** It was stopped for a promotion of `target` that did not happen, and is not to be finished. */
  | { is: 'stopped for nothing'; primary: Node; target?: Node }
  /** A run that was giving it its role back has died before lifting its fence. */
  | { is: 'half reinstated'; primary: Node }
  /** It is gone, or the spec wants another. */
  | { is: 'to be replaced'; former?: Node };

/** Servers on a timeline that neither the record nor `primary` accounts for. */
export function beyond(draft: Draft, primary: Node | undefined): Node[] {
  const promotion = latestPromotion(draft);
  const recorded = isPending(promotion, draft.find(promotion.server)) ? promotion.priorTimeline : undefined;
  const known = Math.max(recorded ?? promotion.timeline, timelineOf(primary));
  // A promotion that never got the lease has replaced nobody.
  const isLeased = primary !== undefined && draft.manager.holdsLease(primary);
  const isStray = (node: Node): boolean => node.foundData?.expelled ?? (node.fenced && isLeased);
  return draft.nodes.filter((node) => timelineOf(node) > known && !isStray(node));
}

/** The spec is as it was last applied, so its `primary` is not a request for a change. */
export function isStale({ spec, found, record, options }: Draft): boolean {
  // A promotion that was recorded and is called off in this plan was never applied.
  if (record?.promotion.kind === 'reinstated' && found?.promotion.server === spec.primary) return false;
  // Pulumi takes a spec for applied even if its switchover has had to wait.
  if (found?.awaited?.primary === spec.primary && found.awaited.epoch === found.promotion.epoch) return false;
  const failedOverElsewhere = options.lastAppliedPrimary === spec.primary && found?.promotion.kind === 'failover';
  return found?.primary === spec.primary || failedOverElsewhere;
}

/** What the record says of a server that takes writes. */
function standingOf(draft: Draft, writer: Node): 'serving' | 'promoted by hand' | 'never replaced' | 'replaced' {
  const promotion = latestPromotion(draft);
  const { kind, from } = promotion;
  const recorded = draft.find(promotion.server);
  if (writer === recorded) return 'serving';
  if (timelineOf(writer) > Math.max(promotion.timeline, timelineOf(recorded))) return 'promoted by hand';
  if (from?.server !== writer.name) return 'replaced';
  if (isPending(promotion, recorded)) return 'never replaced';
  // A switchover stops its source before it promotes, so a source that still runs shows that nothing was promoted.
  const wasNeverSent = kind === 'switchover' && timelineOf(writer) === from.timeline && !recorded?.hasData;
  return wasNeverSent ? 'never replaced' : 'replaced';
}

/** It cannot be seen, and standbys stream from it. */
function servesUnseen({ nodes }: Draft, node: Node): boolean {
  return !node.seen && nodes.some(({ streamsFrom }) => streamsFrom === node);
}

/** Undefined if no server takes writes. */
export function withWriter(draft: Draft): WithWriter | undefined {
  const writers = draft.nodes.filter(({ writable }) => writable);
  const [writer] = writers;
  if (!writer) return undefined;
  const recorded = draft.find(latestPromotion(draft).server);
  const standing = standingOf(draft, writer);
  const unfenced = draft.nodes.filter(({ fenced }) => !fenced);
  const later = beyond(draft, writer);

  // A server that could be a primary, and does not answer, may be taking writes.
  const silent = unfenced.filter(({ seen, hasData }) => seen && isSilent(seen) && hasData);
  // A writer that the record has replaced may lack later commits, even if what replaced it is no primary now.
  const isRecordedARival =
    recorded && (standing === 'replaced' || (standing === 'promoted by hand' && servesUnseen(draft, recorded)));
  // A primary that was never fenced may still run, while the one that replaced it is stopped and being replaced too.
  const successors = standing === 'serving' ? [] : unfenced.filter((node) => timelineOf(node) > timelineOf(writer));
  const contenders = new Set([
    ...writers,
    ...silent,
    ...(isRecordedARival ? [recorded] : []),
    ...successors,
    ...later.filter(({ fenced }) => !fenced),
  ]);

  if (contenders.size > 1) return { is: 'split brain', contenders: [...contenders] };
  if (later.length > 0) return { is: 'unseen rival', primary: writer, followers: later };
  if (standing === 'never replaced') return { is: standing, primary: writer, target: recorded };
  // One that was replaced by a member which has since left has no rival.
  return { is: standing === 'serving' ? standing : 'promoted by hand', primary: writer };
}

/** The last promotion is on record, and its server is still a standby. */
function withPendingPromotion(draft: Draft, { kind, from, server }: Promotion): WithNoWriter {
  const [former, wanted] = [draft.find(from?.server), draft.node(draft.spec.primary)];
  if (!former?.hasData || !hasBeenPrimary(draft, former)) return { is: 'to be replaced', former };
  const isCalledOff = former === wanted || (kind === 'switchover' && !canFinishSwitchover(draft, former, wanted));
  return isCalledOff
    ? { is: 'stopped for nothing', primary: former, target: draft.find(server) }
    : { is: 'to be replaced', former };
}

export function withNoWriter(draft: Draft): WithNoWriter {
  const promotion = latestPromotion(draft);
  const recorded = draft.find(promotion.server);
  const [promotedByHand] = beyond(draft, recorded)
    .filter(({ fenced }) => !fenced)
    .sort((a, b) => timelineOf(b) - timelineOf(a));
  if (!promotedByHand && isPending(promotion, recorded)) return withPendingPromotion(draft, promotion);

  const primary = promotedByHand ?? recorded;
  const isWanted = primary?.name === draft.spec.primary || isStale(draft);
  if (!primary?.hasData || !isWanted) return { is: 'to be replaced', former: primary };
  if (promotedByHand) return { is: 'stopped after a promotion by hand', primary };
  if (!primary.fenced) return { is: 'stopped', primary };
  return promotion.kind === 'reinstated'
    ? { is: 'half reinstated', primary }
    : { is: 'to be replaced', former: primary };
}
