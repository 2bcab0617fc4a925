// Under `extends`, a key with no value erases the one that it inherits. Mostly its lines were only commented out.
import type { Observation } from '../core/observe/state.js';
import { bareKeysText } from '../core/plan/advice.js';
import { PLUMBING, type Plan, type PlanOptions, type Step, allSteps } from '../core/plan/plan.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import { listOf } from '../text.js';
import { plan, planAgainst } from './plan.js';

/** What the steps do to something that the cluster has, each with its words. */
function effectsOf(steps: readonly Step[]): Map<string, string> {
  return new Map(
    steps.flatMap(({ action, server, changes, traits }) => [
      ...(traits.takesAway ? [[`${action} ${server}`, `${action} on ${server}`] as const] : []),
      ...changes
        .filter(({ name, before }) => before !== undefined && !PLUMBING.has(name))
        .map(
          ({ name, before = '', after = '(none)' }) => [`${name} ${after}`, `${name} ${before} → ${after}`] as const,
        ),
    ]),
  );
}

/** What erasing those keys does to a cluster that has them. */
function effectsOfErasing(spec: Spec, otherwise: Spec): Map<string, string> {
  try {
    return effectsOf(planAgainst(spec, otherwise, '', 0).steps);
  } catch (error) {
    // No cluster can have them.
    if (error instanceof PgsteadyError) return new Map();
    throw error;
  }
}

/** The plan, unless it would carry such an erasure out. A cluster that has lost those keys already is planned as ever. */
export function unlessErasing(spec: Spec, planned: Plan): Plan {
  const steps = allSteps(planned);
  if (!spec.bareKeys || steps.length === 0) return planned;
  const erasures = effectsOfErasing(spec, spec.bareKeys.otherwise);
  const effects = [...effectsOf(steps)].filter(([key]) => erasures.has(key)).map(([, words]) => words);
  if (effects.length === 0) return planned;
  const lead = bareKeysText(spec.bareKeys.places);
  const message = `${lead} That would change the cluster: ${listOf(effects)}. Write \`null\` to mean that, or else delete the line.`;
  const warnings = planned.warnings.filter((notice) => !notice.message.startsWith(lead));
  return {
    ...planned,
    steps: [],
    waiting: undefined,
    topology: undefined,
    warnings,
    refusals: [{ message }, ...planned.refusals],
  };
}

export function planOfFile(spec: Spec, observation: Observation, options?: PlanOptions): Plan {
  return unlessErasing(spec, plan(spec, observation, options));
}
