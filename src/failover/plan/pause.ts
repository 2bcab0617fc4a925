// Keeps a planned stop from being taken for a failure. The guards never pause, so a plan must leave the primary its majority.
import type { Draft } from '../../plan/draft.js';
import { type Node, namesOf } from '../../plan/node.js';
import { hasMajority } from './daemons.js';
import { membersOf } from './members.js';
import { isGuarded } from './state.js';

function watched(draft: Draft): Node[] {
  return draft.nodes.filter((node) => node.managed && !node.retired && isGuarded(draft, node));
}

export function pauseFailover(draft: Draft): void {
  const nodes = draft.failover.paused ? [] : watched(draft);
  const [first] = nodes;
  if (!first) return;
  draft.failover.paused = true;
  draft.add(
    first,
    { action: 'pause-failover', servers: namesOf(nodes) },
    { reason: 'pause every repmgrd; if this run dies, they go on by themselves' },
  );
}

export function resumeFailover(draft: Draft): void {
  const nodes = watched(draft).filter(({ seen }) => draft.failover.paused ?? seen?.failover?.repmgr?.paused);
  const [first] = nodes;
  if (!first) return;
  draft.add(
    first,
    { action: 'resume-failover', servers: namesOf(nodes) },
    { reason: draft.failover.paused ? 'let every repmgrd go on' : 'repmgrd is paused, so there would be no failover' },
  );
}

/** Refuses the restart of a standby without which the primary would stop. Says whether it did. */
export function blockLossOfMajority(draft: Draft, node: Node): boolean {
  if (!draft.spec.failover || !isGuarded(draft, draft.primary)) return false;
  const members = membersOf(draft);
  if (!hasMajority(draft, members) || hasMajority(draft, members, node)) return false;
  draft.block(
    node,
    `${node.name} is not restarted: without its vote ${draft.primary.name} has no majority, and would stop. Bring the other voters back first.`,
  );
  return true;
}

/** For a server that is about to start as the primary, or to be promoted. */
export function waiveLease(draft: Draft, node: Node): void {
  if (!isGuarded(draft, node)) return;
  const members = membersOf(draft).map((member) =>
    member.node === node ? { ...member, node: { ...node, running: true } } : member,
  );
  if (!hasMajority(draft, members))
    draft.add(
      node,
      { action: 'waive-lease' },
      { reason: 'too few voters run, so it takes writes with no lease until it first gets one' },
    );
}
