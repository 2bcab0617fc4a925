// Keeps a planned stop from being taken for a failure.
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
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
    {
      reason: draft.failover.paused ? 'let every repmgrd go on' : 'repmgrd is paused, so there would be no failover',
      part: 'the end of the pause',
    },
  );
}

const LONG_ACTIONS = ['clone', 'clone-backup', 'backup'] as const;

/** A run holds the locks to its end, which a copy or a backup can put off for hours. */
export function adviseOnFailover(draft: Draft): void {
  const wasGuarded = draft.nodes.some(({ seen }) => seen?.failover?.guarded);
  if (draft.spec.failover && wasGuarded && LONG_ACTIONS.some((action) => draft.hasStep(action)))
    draft.warn(
      undefined,
      'There is no automatic failover until this apply ends, and it copies or backs up all of the data.',
    );
}
