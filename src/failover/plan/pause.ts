// Keeps a planned stop from being taken for a failure.
import type { Draft } from '../../plan/draft.js';
import { type Node, namesOf } from '../../plan/node.js';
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
