import { PgsteadyError } from '../errors.js';
import type { Step } from '../plan/plan.js';
import { allSettled } from '../promises.js';
import { countOf, indent } from '../text.js';
import { perform } from './actions.js';
import { type Context, Interrupted } from './context.js';

/** Each clone takes two of the primary's senders, and a share of its disk's bandwidth. */
const CLONES_AT_ONCE = 4;

function batches(steps: readonly Step[]): Step[][] {
  const all: Step[][] = [];
  for (const step of steps) {
    const last = all.at(-1);
    if (step.parallel && last?.[0]?.parallel && last[0].action === step.action) last.push(step);
    else all.push([step]);
  }
  return all;
}

async function runStep(context: Context, step: Step, steps: readonly Step[]): Promise<void> {
  const { clock, progress } = context;
  const index = steps.indexOf(step);
  const start = clock.now();
  progress.started(step, index, steps.length);
  try {
    await perform(context, step);
  } catch (error) {
    progress.ended(step, 'failed', clock.now() - start);
    if (!(error instanceof PgsteadyError) || error instanceof Interrupted) throw error;
    const rest = steps.length - index - 1;
    const skipped =
      rest > 0 ? `\nThe run stops here, ${countOf(rest, 'step')} early. The next one starts from what it finds.` : '';
    throw new PgsteadyError(
      `Step ${index + 1}, ${step.action} on ${step.server}, failed:\n${indent(error.message)}${skipped}`,
    );
  }
  progress.ended(step, 'done', clock.now() - start);
}

/** After a switchover, commits may be waiting for the old primary to return, so that is no place to stop. */
function isSafePoint(previous: Step | undefined, next: Step): boolean {
  return !(previous?.operation.action === 'switchover' && next.server === previous.operation.from);
}

/** Runs the steps in order, and stops at the first that fails. */
export async function runSteps(context: Context, steps: readonly Step[]): Promise<void> {
  let previous: Step | undefined;
  for (const batch of batches(steps)) {
    const queue = [...batch];
    const worker = async (): Promise<void> => {
      for (let step = queue.shift(); step; step = queue.shift()) {
        if (context.signal?.aborted && isSafePoint(previous, step)) throw new Interrupted();
        await runStep(context, step, steps).catch((error: unknown) => {
          queue.length = 0;
          throw error;
        });
      }
    };
    const width = batch[0]?.action === 'clone' ? Math.min(CLONES_AT_ONCE, batch.length) : batch.length;
    await allSettled(Array.from({ length: width }, worker));
    previous = batch.at(-1);
  }
}
