// A plan that is made after the review must not disturb clients in any way that the review did not show.
import { PgsteadyError } from '../../errors.js';
import { listOf } from '../../text.js';
import { type Plan, type Step, disturbs } from '../plan/plan.js';

type StepSummary = Pick<Step, 'action' | 'server' | 'impact' | 'traits'>;

function surprisesIn<Some extends StepSummary>(steps: readonly Some[], reviewed: readonly StepSummary[]): Some[] {
  const shown = reviewed.map(({ action, server, impact }) => `${action} ${server} ${impact}`);
  return steps.filter(({ action, server, impact, traits }) => {
    const index = shown.indexOf(`${action} ${server} ${impact}`);
    if (index >= 0) shown.splice(index, 1);
    return index < 0 && (traits.data === 'first' || disturbs(impact));
  });
}

/** Throws if `steps` would disturb clients in a way that `reviewed` did not show. */
export function assertReviewed(steps: readonly StepSummary[], reviewed: readonly StepSummary[], lead: string): void {
  const surprises = surprisesIn(steps, reviewed);
  if (surprises.length === 0) return;
  const what = listOf(surprises.map(({ action, server }) => `${action} on ${server}`));
  throw new PgsteadyError(`${lead} ${what}, which was not in the plan that was shown. Run it again to review that.`);
}

/**
 * Whether work that `applied` refused, could not yet plan, or warned of leaving, can be done now. It is for the next
 * run, where it is reviewed.
 */
export function hasComeDue({ steps }: Plan, applied: Plan, foreseen: readonly Step[]): boolean {
  return surprisesIn(steps, foreseen).some(
    ({ server, impact }) =>
      disturbs(impact) &&
      (applied.refusals.length > 0 ||
        applied.steps.some(({ traits }) => traits.endsPlan) ||
        applied.warnings.some((warning) => warning.server === server)),
  );
}
