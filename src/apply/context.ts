import { PgsteadyError, messageOf } from '../errors.js';
import { type Host, HostError, type Shell } from '../host/host.js';
import type { Step } from '../plan/plan.js';
import type { Machine } from '../spec/machine.js';
import type { StackConfig } from '../spec/secrets.js';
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

export interface WaitOptions {
  timeoutMs?: number;
  /** Inside a write pause: poll fast, give up at the first error, and do not stop for Ctrl-C. */
  critical?: boolean;
}

/** A check throws this to end the wait at once. Its other errors mean "not yet", since the server may be starting. */
export class Hopeless extends PgsteadyError {}

export async function waitFor(
  context: Context,
  what: string,
  check: () => Promise<boolean>,
  options: WaitOptions = {},
): Promise<void> {
  const { clock, rollout, signal } = context;
  const { timeoutMs = rollout.timeoutMs, critical = false } = options;
  const start = clock.now();
  let announced = false;
  for (let trouble = ''; ;) {
    try {
      if (await check()) return;
      trouble = '';
    } catch (error) {
      if (critical || error instanceof Hopeless || error instanceof HostError || !(error instanceof PgsteadyError))
        throw error;
      trouble = ` (${messageOf(error)})`;
    }
    const waited = clock.now() - start;
    if (waited >= timeoutMs)
      throw new PgsteadyError(`Gave up after ${timeoutMs / 1000} s of waiting for ${what}${trouble}.`);
    if (signal?.aborted && !critical) throw new Interrupted();
    if (waited > 3000 && !announced) context.progress.note(`waiting for ${what}`);
    announced ||= waited > 3000;
    await clock.sleep(Math.min(250, Math.max(critical ? 1 : 10, waited / 20)));
  }
}
