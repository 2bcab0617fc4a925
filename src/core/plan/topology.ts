// Who streams from whom, before a plan and after it.
import { isListed } from '../../postgres/quorum.js';
import { withUnit } from '../../postgres/units.js';
import type { Draft } from './draft.js';
import type { Node } from './node.js';
import type { Position, TopologyEntry } from './plan.js';
import { activeQuorum } from './quorum.js';

export function positionOf(node: Node): Position | undefined {
  if (node.retired || !(node.built || node.hasData)) return undefined;
  if (node.writable) return { role: 'primary' };
  const upstream = node.follows?.at(-1) ?? node.streamsFrom;
  return { role: !node.seen ? 'unknown' : node.running ? 'standby' : 'stopped', upstream: upstream?.name };
}

/** `before` has the position of each node of the draft, as it was before any step. */
export function topologyOf(draft: Draft, before: readonly (Position | undefined)[], changed: boolean): TopologyEntry[] {
  const quorum = changed ? activeQuorum(draft) : undefined;
  return draft.nodes.map((node, index) => {
    const after = changed ? positionOf(node) : before[index];
    const { delayMs } = node.server;
    const confirms = quorum !== undefined && after?.upstream === draft.primary.name && isListed(quorum, node.name);
    return {
      server: node.name,
      before: before[index],
      after,
      synchronous: confirms || undefined,
      delay: delayMs > 0 ? withUnit(delayMs, 'ms') : undefined,
    };
  });
}
