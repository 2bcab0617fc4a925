// Leaves out of a plan the work that has failed earlier in the run, or that waits for a window.
import type { Draft } from './draft.js';
import { type Part, serverPart } from './parts.js';
import type { Step } from './plan.js';

/** A standby that does not start with proven settings either says nothing against the new one. */
function partLostWith({ operation, part, server }: Step, draft: Draft): Part {
  const node = draft.find(server);
  const isBroken = operation.action === 'start' && operation.fallbackIsProven && node?.seen?.startFailure !== undefined;
  return node && isBroken ? serverPart(node) : part;
}

export function holdUpFailedWork(draft: Draft): void {
  for (const step of draft.options.failed ?? []) draft.holdUp(partLostWith(step, draft));
  for (const part of draft.options.postponed ?? []) draft.holdUp(part);
  for (const node of draft.nodes) if (draft.isHeldUp(serverPart(node))) node.leaveAlone('has failed a step');
}
