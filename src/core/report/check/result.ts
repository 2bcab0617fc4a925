// What every rule of `check` is given, and what it gives.
import type { Observation, SeenServer } from '../../observe/state.js';
import type { Spec } from '../../spec/spec.js';
import type { ServerStatus } from '../status.js';
import type { Level, Threshold } from './thresholds.js';

export interface Result {
  check: string;
  level: Level;
  message: string;
  server?: string;
  value?: number;
}

export type Thresholds = Partial<Record<string, Threshold>>;

export type Results = Generator<Result>;

export interface Subject {
  spec: Spec;
  observation: Observation;
  statuses: ServerStatus[];
  /** The spec's servers that are seen, and not in maintenance. */
  watched: SeenServer[];
  measure(check: string, server: string | undefined, value: number, words: (shown: string) => string): Result;
  thresholds: Thresholds;
}
