// Reports, with what every capability adds.
import type { Observation } from '../core/observe/state.js';
import type { Change, Plan } from '../core/plan/plan.js';
import { checkWith } from '../core/report/check/cluster.js';
import type { Result, Thresholds } from '../core/report/check/result.js';
import { CORE_MEASURES, thresholdOf } from '../core/report/check/thresholds.js';
import { markdownOfPlan } from '../core/report/plan-markdown.js';
import { textOfPlan } from '../core/report/plan-text.js';
import type { StatusPart } from '../core/report/reporter.js';
import type { Screen } from '../core/report/terminal.js';
import type { Spec } from '../core/spec/spec.js';
import { allOf } from './capabilities.js';

const REPORTERS = allOf('report');
const OUTPUTS = REPORTERS.flatMap(({ outputs = {} }) => Object.entries(outputs));

export const MEASURES = [CORE_MEASURES, ...REPORTERS.map(({ measures = {} }) => measures)].flatMap((own) =>
  Object.entries(own),
);

/** `given` is the value of that measure's flag. */
export function thresholdsFor(spec: Spec, given: (name: string) => string | undefined): Thresholds {
  const ofSpec = new Map(REPORTERS.flatMap((reporter) => Object.entries(reporter.thresholds?.(spec) ?? {})));
  return Object.fromEntries(
    MEASURES.map(([name, measure]) => [name, thresholdOf(name, measure, given(name) ?? ofSpec.get(name))]),
  );
}

export function plainSetting(name: string, value: string): string {
  return REPORTERS.reduce((plain, reporter) => reporter.plainValue?.(name, plain) ?? plain, value);
}

function inPlainWords(plan: Plan): Plan {
  const plain = ({ name, before, after, ...rest }: Change): Change => ({
    ...rest,
    name,
    before: before && plainSetting(name, before),
    after: after && plainSetting(name, after),
  });
  return { ...plan, steps: plan.steps.map((step) => ({ ...step, changes: step.changes.map(plain) })) };
}

export function planText(plan: Plan, screen?: Screen): string {
  return textOfPlan(inPlainWords(plan), screen);
}

export function planMarkdown(plan: Plan): string {
  return markdownOfPlan(inPlainWords(plan));
}

export function checkCluster(spec: Spec, observation: Observation, thresholds: Thresholds): Result[] {
  return checkWith(REPORTERS, spec, observation, thresholds);
}

/** The table of the servers is followed by who fails over and routes, and then by the backups. */
export function statusParts(spec: Spec, observation: Observation): StatusPart[] {
  return REPORTERS.flatMap((reporter) => reporter.status?.(spec, observation) ?? []).reverse();
}

export function capabilityOutputs(
  spec: Spec,
  observation: Observation,
  previous: Record<string, unknown> = {},
): Record<string, string | undefined> {
  return Object.fromEntries(
    OUTPUTS.map(([name, output]) => [name, output(spec, observation, previous[name] as string | undefined)]),
  );
}
