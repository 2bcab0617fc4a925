import { PgsteadyError } from '../../errors.js';
import { type Host, HostError, type Shell } from '../../host/host.js';
import type { Machine } from '../../host/machine.js';
import type { StackConfig } from '../../host/secrets.js';
import type { ActionTraits, ClientHold, Operation, Step } from '../plan/plan.js';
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
  actions: Actions<Operation>;
  /** By the name of the capability. */
  clientHolders: ReadonlyMap<string, ClientHolder>;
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

export interface Action<Own> extends ActionTraits {
  run(context: Context, operation: Own, step: Step): Promise<unknown>;
}

/** How each of these operations is carried out, by its action. */
export type Actions<Some extends { action: string }> = { [Name in Some['action']]: Action<Some & { action: Name }> };

/** Carries out a `ClientHold`. Each method may take the hold with the details that its own capability has added. */
export interface ClientHolder {
  /** Runs `work`, which begins the pause of writes. Clients go to the new place if that succeeds, and back if it fails. */
  withPause(context: Context, hold: ClientHold, work: (begin: () => Promise<void>) => Promise<void>): Promise<void>;
  /** Runs `work` while the server gets no new reader. */
  whileDrained(context: Context, hold: ClientHold, work: () => Promise<void>): Promise<void>;
}
