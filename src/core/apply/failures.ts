// What a run does once a step has failed, and what it says at the end.
import { PgsteadyError } from '../../errors.js';
import { countOf, indent, listOf } from '../../text.js';
import type { Notice, Plan, PlanOptions, Step } from '../plan/plan.js';
import type { Attempt } from './run-steps.js';

/** The options for the plan that leaves the failed work out. What was asked for once is not done twice. */
export function optionsAfter({ done, failures }: Attempt, options: PlanOptions): PlanOptions {
  const wasRestarted = (name: string): boolean =>
    done.some(({ action, server }) => action === 'restart' && server === name);
  return {
    ...options,
    failed: failures.map(({ step }) => step),
    restart: options.restart?.filter((name) => !wasRestarted(name)),
    rebuild: undefined,
  };
}

/** The steps of `planned` that were not begun. A later plan has objects of its own for them. */
export function stepsLeft(planned: readonly Step[], { done, failures }: Attempt): Step[] {
  const left = [...planned];
  for (const { action, server, part } of [...done, ...failures.map(({ step }) => step)]) {
    const index = left.findIndex((step) => step.action === action && step.server === server && step.part === part);
    if (index >= 0) left.splice(index, 1);
  }
  return left;
}

/** `last` is the plan for the servers as the failures have left them. What is new in it may be the cause, or the way out. */
export function failureOf(plan: Plan, attempt: Attempt, last: Plan | undefined): PgsteadyError {
  const noticesOf = (some: Plan | undefined): Notice[] => [...(some?.warnings ?? []), ...(some?.refusals ?? [])];
  const known = noticesOf(plan).map(({ message }) => message);
  const news = noticesOf(last)
    .filter(({ message }) => !known.includes(message))
    .map(({ message, token }) =>
      token === undefined ? message : `${message}\n${indent(`To consent: --allow ${token}`)}`,
    );
  const left = stepsLeft(plan.steps, attempt);
  const names = [...new Set(left.map(({ action, server }) => `${action} on ${server}`))];
  const shown = names.length > 4 ? `${names.slice(0, 3).join(', ')} and more` : listOf(names);
  const heldUp = `That holds up ${countOf(left.length, 'step')}: ${shown}. The next run starts from what it finds.`;
  return new PgsteadyError(
    [...attempt.failures.map(({ message }) => message), ...news, ...(left.length > 0 ? [heldUp] : [])].join('\n'),
  );
}
