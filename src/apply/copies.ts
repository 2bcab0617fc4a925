// The steps that give a standby its data.
import type { CloneSource, OperationOf, Step } from '../plan/plan.js';
import { type Context, isRecoverable } from './context.js';
import { awaitReplayed } from './gates.js';

export async function clone(
  context: Context,
  step: Step,
  source: CloneSource,
  aside: string | undefined,
): Promise<void> {
  const control = context.control(step.server);
  if (source.catchUpWith !== undefined) await awaitReplayed(context, source.server, source.catchUpWith);
  if (aside !== undefined) await control.setAside(aside);
  await control.clone(source, (fraction) => context.progress.advanced(step, fraction));
}

export async function rewind(
  context: Context,
  step: Step,
  { source, walCopy, aside }: OperationOf<'rewind'>,
): Promise<void> {
  // Until a checkpoint, the new primary's control file still shows the old timeline.
  await context.control(source.server).checkpoint();
  try {
    await context.control(step.server).rewind(source, walCopy);
  } catch (error) {
    // One that failed before it changed anything can be tried again.
    if (!isRecoverable(error) || (await context.control(step.server).data()).kind !== 'unfinished') throw error;
    context.progress.note(`${step.server} could not be rewound, so it is cloned: ${error.message}`);
    await clone(context, step, source, aside);
  }
}
