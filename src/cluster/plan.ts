// Plans, with every capability. Nothing here does I/O, or reads a clock.
import { observationAfterUpgrade } from '../capabilities/upgrade/index.js';
import type { Observation } from '../core/observe/state.js';
import { unjudgedSettings } from '../core/plan/advice.js';
import { type Assumer, assumeWith } from '../core/plan/assumed.js';
import { Draft } from '../core/plan/draft.js';
import { writePlan } from '../core/plan/finish.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { type Changes, projectWith } from '../core/plan/projection.js';
import type { Planning } from '../core/plan/questions.js';
import { withinWindow } from '../core/plan/window.js';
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

export function draftOf(spec: Spec, observation: Observation, options: PlanOptions): Draft {
  return new Draft(PLANNING, spec, observation, options);
}

/** A plan that upgrades servers goes on with what the usual runbook will do to them then. */
function withForeseenSteps(draft: Draft, spec: Spec, planned: Plan): Plan {
  const upgraded = planned.steps.length > 0 ? observationAfterUpgrade(allOf('assume'), draft) : undefined;
  if (!upgraded) return planned;
  const rest = writePlan(draftOf(spec, upgraded, { ...draft.options, allow: [] }), runbook);
  // No token is good for a state that has not been seen.
  const refusals = rest.refusals.map(({ message, server }) => ({ message: `After the upgrade: ${message}`, server }));
  if (rest.steps.length === 0 && refusals.length > 0 && planned.steps.some(({ action }) => action === 'major-upgrade'))
    return { ...planned, steps: [], topology: undefined, refusals };
  return {
    ...planned,
    steps: [...planned.steps, ...rest.steps],
    warnings: [...planned.warnings, ...refusals],
    primary: rest.primary ?? planned.primary,
    topology: planned.topology?.map((entry, index) => ({ ...entry, ...rest.topology?.[index], before: entry.before })),
  };
}

/** The steps that take the servers as observed to the spec. */
export function plan(spec: Spec, observation: Observation, options: PlanOptions = {}): Plan {
  const declared = PLANNING.answers
    .map((answers) => answers.schedules?.(spec, observation))
    .filter((own) => own !== undefined);
  const planned = withinWindow(spec, observation, options, (chosen) => {
    const draft = draftOf(spec, observation, chosen);
    return withForeseenSteps(draft, spec, writePlan(draft, runbook));
  });
  return { ...planned, schedules: declared.length > 0 ? declared.flat() : undefined };
}

export function planDestroy(spec: Spec, observation: Observation, options: PlanOptions = {}): Plan {
  // Each step counts on all before it, so none follows a failure.
  return writePlan(draftOf(spec, observation, options), options.failed ? () => undefined : destroyRunbook);
}

const ASSUMER: Assumer = {
  assumptions: allOf('assume'),
  build: (built, observation) => {
    const draft = draftOf(built, observation, { assumesReceivers: true });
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
  const observation = assumedObservation(spec, base, now);
  const options = { window: 'unknown' } as const;
  const unconsented = plan(spec, observation, options);
  // An upgrade needs consent whatever the servers' state is, and a reviewer wants to see its steps.
  const upgrade = unconsented.refusals.find(({ token }) => token?.startsWith('upgrade:'))?.token;
  const planned = upgrade === undefined ? unconsented : plan(spec, observation, { ...options, allow: [upgrade] });
  if (upgrade !== undefined)
    planned.warnings.unshift({ message: 'The upgrade needs consent, by a token from a plan that sees the servers.' });
  const cluster = base ? `a healthy cluster that matches ${baseName}` : 'empty hosts';
  const message = `No server was contacted: this is the plan for ${cluster}. It cannot show drift, or whatever needs consent because of the servers' state.`;
  // A token is good only for a state that was seen.
  const [warnings = [], refusals = []] = [planned.warnings, planned.refusals].map((notices) =>
    notices.map((notice) => ({ ...notice, token: undefined })),
  );
  return {
    ...planned,
    base: baseName,
    consents: [],
    warnings: [...[message, ...unjudgedSettings(spec)].map((text) => ({ message: text })), ...warnings],
    refusals,
  };
}
