// A rehearsal of the upgrade that a spec asks for.
import { prepareRehearsal, rehearse } from '../capabilities/upgrade/index.js';
import type { Observation } from '../core/observe/state.js';
import type { Draft } from '../core/plan/draft.js';
import { writePlan } from '../core/plan/finish.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { checkIdentity } from '../core/plan/preflight/identity.js';
import type { Connections } from '../core/server/connection.js';
import type { JournalEvent } from '../core/server/journal.js';
import type { Spec } from '../core/spec/spec.js';
import { draftOf } from './plan.js';

function rehearsalRunbook(draft: Draft): void {
  checkIdentity(draft);
  if (!draft.options.failed) prepareRehearsal(draft);
}

export function planRehearsal(spec: Spec, observation: Observation, options: PlanOptions): Plan {
  return writePlan(draftOf(spec, observation, options), rehearsalRunbook);
}

/** Once that plan has been carried out. */
export function rehearseUpgrade(
  connections: Connections,
  spec: Spec,
  observation: Observation,
  onStart: (server: string) => void,
): Promise<JournalEvent> {
  const draft = draftOf(spec, observation, {});
  rehearsalRunbook(draft);
  return rehearse(connections, draft, onStart);
}
