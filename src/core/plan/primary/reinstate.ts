// Gives the right to take writes back to a primary whose replacement was never promoted.
import type { Promotion } from '../../server/record.js';
import type { Draft } from '../draft.js';
import { timelineOf } from '../node-facts.js';
import type { Node } from '../node.js';
import { quorumWithout } from '../quorum.js';
import { promotionPatch, recordWrite } from '../record.js';

/** The recorded promotion has not happened: its server is seen, and is still a standby on the old timeline. */
export function isPending({ from }: Promotion, holder: Node | undefined): boolean {
  return from !== undefined && holder?.fenced === true && !holder.writable && timelineOf(holder) <= from.timeline;
}

/**
 * Whether the server that a promotion replaces is known to have been the primary. A failover may replace one whose own
 * promotion never happened, and lifting that one's fence would fork the WAL with no new timeline.
 */
export function hasBeenPrimary({ record }: Draft, node: Node): boolean {
  if (!node.fenced || node.foundData?.shutDown) return true;
  return record?.promotion.kind === 'switchover' || record?.synchronous?.primary === node.name;
}

/** Calls off a promotion that was recorded and never carried out. */
export function reinstate(draft: Draft, node: Node, target: Node | undefined): void {
  if (!node.managed)
    draft.refusePlan(node, `${node.name} must become the primary again, but is in maintenance or does not answer.`);
  if (target && !target.managed)
    draft.refusePlan(
      target,
      `${target.name} may have been told to promote, and cannot be stopped to make sure that it was not.`,
    );
  const timeline = timelineOf(node);
  const write = recordWrite(draft, promotionPatch(draft, { server: node.name, kind: 'reinstated', timeline }));
  const unpromoted = target && { server: target.name, timeline: timelineOf(target) };
  const check = target ? `, once ${target.name} is seen stopped and unpromoted` : '';
  const quorum = target && node.writable ? quorumWithout(draft, target) : undefined;
  const stall = quorum && !quorum.gate ? '; commits wait until it is back' : '';
  draft.add(
    node,
    { action: 'reinstate', unpromoted, write, unfence: node.fenced, isStopped: !node.running },
    {
      reason: `a promotion was begun and not finished; ${node.name} stays the primary${check}${stall}`,
      impact: stall ? 'write-pause' : target || (node.running && !node.writable) ? 'standby-restart' : 'none',
    },
  );
  target?.stop();
  if (!node.writable) node.stop();
  node.unfence();
}
