import type { Context } from '../../../core/apply/context.js';
import type { Step } from '../../../core/plan/plan.js';
import { whoAmI } from '../../../core/server/journal.js';
import { backupScripts } from '../scripts.js';
import { type JobListener, explaining, listeningTo } from './jobs.js';

export function listenerFor({ progress }: Context, step: Step): JobListener {
  return {
    advanced: (fraction) => progress.advanced(step, fraction),
    note: (message) => progress.note(`warning: on ${step.server}: ${message}`),
  };
}

/** Runs a job of the server's own setup as part of a step. */
export function runJob(
  context: Context,
  step: Step,
  job: string,
  { server = step.server, recorded = false } = {},
): Promise<string> {
  const inputs = { JOB: job, RECORDED: recorded, WHO: whoAmI() };
  const script = context.control(server).run(backupScripts.runJob, inputs, listeningTo(listenerFor(context, step)));
  return explaining(context.spec.backup?.repository, script);
}
