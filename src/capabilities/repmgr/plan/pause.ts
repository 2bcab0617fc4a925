// Keeps a planned stop from being taken for a failure.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { isGuarded, repmgrState } from './state.js';

function watched(draft: Draft): Node[] {
  return draft.nodes.filter((node) => node.managed && !node.retired && isGuarded(draft, node));
}

export function pauseFailover(draft: Draft): void {
  const nodes = repmgrState(draft).paused ? [] : watched(draft);
  const [first] = nodes;
  if (!first) return;
  repmgrState(draft).paused = true;
  draft.add(
    first,
    { action: 'pause-failover', servers: namesOf(nodes) },
    { reason: 'pause every repmgrd; if this run dies, they go on by themselves' },
  );
}

export function resumeFailover(draft: Draft): void {
  const nodes = watched(draft).filter(({ seen }) => repmgrState(draft).paused ?? seen?.failover?.repmgr?.paused);
  const [first] = nodes;
  if (!first) return;
  draft.add(
    first,
    { action: 'resume-failover', servers: namesOf(nodes) },
    {
      reason: repmgrState(draft).paused
        ? 'let every repmgrd go on'
        : 'repmgrd is paused, so there would be no failover',
      part: 'the end of the pause',
    },
  );
}

/** A run holds the locks to its end, which a copy or a backup can put off for hours. */
export function adviseOnFailover(draft: Draft): void {
  const wasGuarded = draft.nodes.some(({ seen }) => seen?.failover?.guarded);
  if (draft.spec.failover && wasGuarded && draft.steps.some(({ traits }) => traits.isSlow))
    draft.warn(
      undefined,
      'There is no automatic failover until this apply ends, and it copies or backs up all of the data.',
    );
}
