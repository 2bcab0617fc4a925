// From a draft to a plan.
import { writablePrimaries } from '../observe/state.js';
import { withoutUrlPasswords } from '../spec/masking.js';
import { type Draft, Refused } from './draft.js';
import type { Plan } from './plan.js';
import { positionOf, topologyOf } from './topology.js';

/** A URL may have been given where a name goes, and names are printed everywhere. */
function withNoUrlPasswords(plan: Plan): Plan {
  const hide = <Text extends string | undefined>(text: Text): Text | string =>
    text?.includes('@') ? withoutUrlPasswords(text) : text;
  for (const notice of [...plan.warnings, ...plan.refusals]) notice.message = hide(notice.message);
  for (const step of plan.steps) {
    step.reason = hide(step.reason);
    step.changes = step.changes.map((change) => ({ ...change, name: hide(change.name), after: hide(change.after) }));
  }
  return plan;
}

function written(draft: Draft, runbook: (draft: Draft) => void): Plan {
  const { steps, warnings, refusals, specFaults, consents } = draft;
  const about = { cluster: draft.spec.name, systemId: draft.found?.systemId, warnings, consents };
  const before = draft.nodes.map(positionOf);
  try {
    runbook(draft);
    if (draft.wasUnbuilt || writablePrimaries(draft.observation).length === 1)
      draft.refusePlanIfAny(specFaults.splice(0));
    const primary = draft.hasPrimary ? draft.primary.name : undefined;
    return {
      ...about,
      steps,
      refusals: [...refusals, ...specFaults],
      primary,
      topology: topologyOf(draft, before, draft.hasPrimary),
    };
  } catch (error) {
    if (!(error instanceof Refused)) throw error;
    return {
      ...about,
      steps: [],
      refusals: [...error.notices, ...specFaults, ...refusals],
      topology: topologyOf(draft, before, false),
    };
  }
}

/** Runs the runbook, which may refuse. */
export function writePlan(draft: Draft, runbook: (draft: Draft) => void): Plan {
  return withNoUrlPasswords(written(draft, runbook));
}
