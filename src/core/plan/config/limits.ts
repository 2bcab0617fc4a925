// Which limits each standby has, and which it needs in order to replay its primary's WAL.
import { LIMITS, type Limits, limitsFrom } from '../../../postgres/catalogue.js';
import type { Draft } from '../draft.js';
import { timelineOf } from '../node-facts.js';
import type { Node } from '../node.js';
import { limitsIn, restartTarget } from './configure.js';

export function above(a: Limits, b: Limits): string[] {
  return LIMITS.filter((name) => a[name] > b[name]);
}

export function limitsInForce(draft: Draft, node: Node): Limits {
  return limitsIn(draft, node.inForce);
}

export function highest(...all: (Limits | undefined)[]): Limits {
  return limitsFrom((name) => Math.max(...all.map((limits) => limits?.[name] ?? 0)));
}

/** The limits in a standby's control file, below which it does not start. A copy has its source's. */
export function controlLimits(node: Node): Limits | undefined {
  return node.copiedFrom ? controlLimits(node.copiedFrom) : node.foundData?.limits;
}

/** The most that the WAL which a stopped standby has yet to replay can ask for. */
function backlogLimits(draft: Draft, node: Node): Limits | undefined {
  // No limit rises on a primary beyond what a stopped standby would start with, but it may have fallen again since.
  const own = node.written && limitsIn(draft, node.inForce);
  if (node.handedOver) return own;
  const missedPromotion = (node.rewoundFrom ?? !node.copiedFrom) && timelineOf(node) < timelineOf(draft.primary);
  const promoted = missedPromotion ? draft.found?.promotion.limits : undefined;
  return highest(own, promoted, node.rewoundFrom, controlLimits(node), controlLimits(draft.primary));
}

/** Those that have yet to be started with these limits. Once the primary's fall, nothing shows that they need them. */
export function standbysShortOf(draft: Draft, limits: Limits): Node[] {
  return draft.standbys.filter((node) => {
    const own = node.written && !node.leaving && !node.streamsFrom ? limitsIn(draft, node.inForce) : undefined;
    return own && LIMITS.some((name) => own[name] < limits[name]);
  });
}

/** The lowest that a standby which is not streaming can start with. */
export function leastLimits(draft: Draft, node: Node): Limits {
  return highest(backlogLimits(draft, node), limitsIn(draft, draft.primary.inForce));
}

/** The standbys that would pause replay if the primary ran with these limits. An unseen one has only what it needs. */
export function standbysBelow(draft: Draft, limits: Limits): Node[] {
  const current = limitsInForce(draft, draft.primary);
  return draft.standbys
    .filter((node) => node.built && !node.leaving && (node.hasData || !node.seen))
    .filter((node) => above(limits, highest(current, node.seen ? limitsInForce(draft, node) : undefined)).length > 0);
}

/** The most that a promotion of `target` puts into the WAL, or that an absent member has missed of the last one. */
export function promotionLimits(draft: Draft, target: Node): Limits {
  const away = draft.nodes.some((node) => node.built && timelineOf(node) < timelineOf(target));
  const own = limitsIn(draft, target.written ? target.inForce : restartTarget(draft, target));
  return highest(own, controlLimits(target), away ? draft.record?.promotion.limits : undefined);
}
