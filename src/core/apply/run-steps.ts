import { PgsteadyError } from '../../errors.js';
import { traced } from '../../host/trace.js';
import { allSettled } from '../../promises.js';
import { indent } from '../../text.js';
import type { Operation, Step } from '../plan/plan.js';
import { type Action, type Context, Interrupted } from './context.js';

const REMINDER_MS = 30_000;

function batches(steps: readonly Step[]): Step[][] {
  const all: Step[][] = [];
  for (const step of steps) {
    const last = all.at(-1);
    if (step.parallel && last?.[0]?.parallel && last[0].action === step.action) last.push(step);
    else all.push([step]);
  }
  return all;
}

export interface Failure {
  step: Step;
  message: string;
}

/** Each step is in one of the two, or was not begun. */
export interface Attempt {
  done: Step[];
  failures: Failure[];
}

async function runStep(context: Context, step: Step, steps: readonly Step[]): Promise<Failure | undefined> {
  const { clock, progress } = context;
  const index = steps.indexOf(step);
  const start = clock.now();
  progress.started(step, index, steps.length);
  const reminder = setInterval(() => {
    progress.note(
      `${step.action} on ${step.server} is still running, after ${Math.round((clock.now() - start) / 1000)} s`,
    );
  }, REMINDER_MS).unref();
  try {
    const action: Action<Operation> = context.actions[step.action];
    await traced(`${step.action} on ${step.server}`, action.run(context, step.operation, step));
  } catch (error) {
    progress.ended(step, 'failed', clock.now() - start);
    if (!(error instanceof PgsteadyError) || error instanceof Interrupted) throw error;
    const elsewhere = (error.server ?? step.server) === step.server ? '' : ` on ${error.server ?? ''}`;
    return {
      step,
      message: `Step ${index + 1}, ${step.action} on ${step.server}, failed${elsewhere}:\n${indent(error.message)}`,
    };
  } finally {
    clearInterval(reminder);
  }
  progress.ended(step, 'done', clock.now() - start);
  return undefined;
}

/** After a switchover, commits may be waiting for the old primary to return, so that is no place to stop. */
function isSafePoint(previous: Step | undefined, next: Step): boolean {
  return !(previous?.operation.action === 'switchover' && next.server === previous.operation.from);
}

/** The steps that are carried out as they are. For the rest, the run looks at the servers again. */
export function firstRound(steps: readonly Step[]): Step[] {
  const last = steps.findIndex(({ traits, action }, index) => traits.endsPlan && steps[index + 1]?.action !== action);
  return steps.slice(0, last < 0 ? undefined : last + 1);
}

/** Runs the first round in order, up to the first step that fails: those after it were planned on its having worked. */
export async function runSteps(
  context: Context,
  steps: readonly Step[],
  mayBegin?: (step: Step) => boolean,
): Promise<Attempt> {
  const attempt: Attempt = { done: [], failures: [] };
  let previous: Step | undefined;
  for (const batch of batches(firstRound(steps))) {
    if (mayBegin && !batch.every(mayBegin)) break;
    const queue = [...batch];
    const worker = async (): Promise<void> => {
      for (let step = queue.shift(); step && attempt.failures.length === 0; step = queue.shift()) {
        if (context.signal?.aborted && isSafePoint(previous, step)) throw new Interrupted();
        const failure = await runStep(context, step, steps);
        if (failure) attempt.failures.push(failure);
        else attempt.done.push(step);
      }
    };
    const width = Math.min(batch[0]?.traits.mostAtOnce ?? Infinity, batch.length);
    await allSettled(Array.from({ length: width }, worker));
    if (attempt.failures.length > 0) break;
    previous = batch.at(-1);
  }
  return attempt;
}
