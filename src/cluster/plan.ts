// Plans, with every capability. Nothing here does I/O, or reads a clock.
import type { Observation } from '../core/observe/state.js';
import { unjudgedSettings } from '../core/plan/advice.js';
import { type Assumer, assumeWith } from '../core/plan/assumed.js';
import { Draft } from '../core/plan/draft.js';
import { writePlan } from '../core/plan/finish.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { type Changes, projectWith } from '../core/plan/projection.js';
import type { Planning } from '../core/plan/questions.js';
import type { Spec } from '../core/spec/spec.js';
import { TRAITS, allOf, managerOf } from './capabilities.js';
import { destroyRunbook, runbook } from './runbook.js';
import { LANGUAGE } from './spec.js';

const PLANNING: Planning<Draft> = {
  language: LANGUAGE,
  answers: allOf('plan'),
  traits: TRAITS,
  managerOf: (spec, observation) => managerOf(spec, observation).plan,
};

/** The steps that take the servers as observed to the spec. */
export function plan(spec: Spec, observation: Observation, options: PlanOptions = {}): Plan {
  const declared = PLANNING.answers
    .map((answers) => answers.schedules?.(spec, observation))
    .filter((own) => own !== undefined);
  const planned = writePlan(new Draft(PLANNING, spec, observation, options), runbook);
  return { ...planned, schedules: declared.length > 0 ? declared.flat() : undefined };
}

export function planDestroy(spec: Spec, observation: Observation, options: PlanOptions = {}): Plan {
  // Each step counts on all before it, so none follows a failure.
  return writePlan(new Draft(PLANNING, spec, observation, options), options.failed ? () => undefined : destroyRunbook);
}

const ASSUMER: Assumer = {
  assumptions: allOf('assume'),
  build: (built, observation) => {
    const draft = new Draft(PLANNING, built, observation, {});
    return { draft, plan: writePlan(draft, runbook) };
  },
};

export function assumedObservation(spec: Spec, base: Spec | undefined, now: number): Observation {
  return assumeWith(ASSUMER, spec, base, now);
}

export function projectedObservation(
  spec: Spec,
  observed: Observation,
  changes: Changes,
  now: number,
): ReturnType<typeof projectWith> {
  return projectWith(ASSUMER, spec, observed, changes, now);
}

/** The plan for a healthy cluster that matches `base`, or with none for empty hosts. `baseName` is for the reader. */
export function planAgainst(spec: Spec, base: Spec | undefined, baseName: string, now: number): Plan {
  const planned = plan(spec, assumedObservation(spec, base, now));
  const cluster = base ? `a healthy cluster that matches ${baseName}` : 'empty hosts';
  const message = `No server was contacted: this is the plan for ${cluster}. It cannot show drift, or whatever needs consent because of the servers' state.`;
  // A token is good only for a state that was seen.
  const [warnings = [], refusals = []] = [planned.warnings, planned.refusals].map((notices) =>
    notices.map((notice) => ({ ...notice, token: undefined })),
  );
  return {
    ...planned,
    base: baseName,
    warnings: [...[message, ...unjudgedSettings(spec)].map((text) => ({ message: text })), ...warnings],
    refusals,
  };
}
