import { PgsteadyError } from '../../errors.js';
import { type Host, HostError, type Shell } from '../../host/host.js';
import type { Step } from '../plan/plan.js';
import type { Machine } from '../spec/machine.js';
import type { StackConfig } from '../../host/secrets.js';
import type { Spec } from '../spec/spec.js';
import type { ServerControl } from './control.js';

export interface Progress {
  started(step: Step, index: number, total: number): void;
  advanced(step: Step, fraction: number): void;
  ended(step: Step, outcome: 'done' | 'failed', milliseconds: number): void;
  note(message: string): void;
}

export interface Clock {
  now(): number;
  sleep(milliseconds: number): Promise<void>;
}

/** What the steps of one run share. */
export interface Context {
  control(server: string): ServerControl;
  /** For a machine with no server, such as a repository host. */
  machine(machine: Machine): Promise<Shell>;
  /** For a script that is talked to while it runs. */
  host(machine: Machine): Promise<Host>;
  spec: Spec;
  config: StackConfig;
  rollout: Spec['rollout'];
  clock: Clock;
  progress: Progress;
  /** Asks the run to stop at its next safe point. */
  signal?: AbortSignal;
  /** Known from initdb or the restore on, in a run whose plan could not know it. */
  built?: { systemId: string; timeline: number };
}

export class Interrupted extends PgsteadyError {
  override readonly name = 'Interrupted';

  constructor() {
    super('Interrupted at a safe point. Run it again to finish.');
  }
}

/** A failure on a server that can still be worked on. */
export function isRecoverable(error: unknown): error is PgsteadyError {
  return error instanceof PgsteadyError && !(error instanceof HostError) && !(error instanceof Interrupted);
}
