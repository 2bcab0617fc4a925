// What each step is part of, and what it needs. A step that is refused or fails holds up its own part of the work, and
// whatever needs that part. The rest goes on.
import type { Draft } from './draft.js';
import type { Node } from './node.js';
import type { Step } from './plan.js';

/** A part of the work, by a name that can stand in a sentence. */
export type Part = string;

/** Who takes writes. Every step needs it, since the plan after it counts on that server. */
export const PRIMARY: Part = 'the primary';

/** The servers' configuration and restarts, which are one ordered change. A step is part of it unless it says otherwise. */
export const ROLLOUT: Part = 'the rollout';

/** Getting one server ready and running. Once that fails, the plan is made as if the server were in maintenance. */
export function serverPart({ name }: Pick<Node, 'name'>): Part {
  return `the server ${name}`;
}

/** A standby that does not start with proven settings either says nothing against the new one. */
function partLostWith({ operation, part, server }: Step, draft: Draft): Part {
  const node = draft.find(server);
  const isBroken = operation.action === 'start' && operation.fallbackIsProven && node?.seen?.startFailure !== undefined;
  return node && isBroken ? serverPart(node) : part;
}

/** Takes in the steps that have failed earlier in this run. */
export function holdUpFailedWork(draft: Draft): void {
  for (const step of draft.options.failed ?? []) draft.holdUp(partLostWith(step, draft));
  for (const node of draft.nodes) if (draft.isHeldUp(serverPart(node))) node.leaveAlone('has failed a step');
}
