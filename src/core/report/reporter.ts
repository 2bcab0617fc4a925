// What a capability adds to `check`, to `status`, to a plan as people read it, and to Pulumi's outputs.
import type { Observation } from '../observe/state.js';
import type { Notice } from '../plan/plan.js';
import type { Spec } from '../spec/spec.js';
import type { Result, Subject } from './check/result.js';
import type { Measure } from './check/thresholds.js';

export interface StatusPart {
  /** Its keys of the JSON. */
  json: object;
  lines: string[];
  warnings?: Notice[];
}

/** `previous` is what the last run gave. */
export type Output = (spec: Spec, observation: Observation, previous?: string) => string | undefined;

export interface Reporter {
  measures?: Record<string, Measure>;
  /** The levels that the spec gives, by the name of the measure. A flag of `check` wins. */
  thresholds?(spec: Spec): Record<string, string>;
  checks?(subject: Subject): Iterable<Result>;
  status?(spec: Spec, observation: Observation): StatusPart;
  outputs?: Record<string, Output>;
  /** A setting's value without the wrapping that the capability has given it. */
  plainValue?(name: string, value: string): string;
}
