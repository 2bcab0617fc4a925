// Takes out of two lists of steps the differences that come only of pgsteady 0.1.0 having planned the first.
import { type Step, disturbs } from '../../../core/plan/plan.js';
import { HIDDEN_CHANGE } from '../../../core/spec/masking.js';
import type { SavedStep } from '../saved.js';
import { masked, maskedCommand } from './masks.js';

type SavedChange = SavedStep['changes'][number];

/** A later release uses these to renew its own scripts, units and certificates on the hosts, and then they list no changes. */
const RENEWING = new Set([
  'prepare',
  'configure-backup',
  'schedule',
  'renewal',
  'certificate',
  'configure-proxy',
  'configure-failover',
  'pause-failover',
  'resume-failover',
  'record',
  'verify-archive',
  'witness',
  'register',
  'trust',
  'notify',
]);

function onlyRenews({ action, impact, changes }: SavedStep): boolean {
  return RENEWING.has(action) && !disturbs(impact) && changes.length === 0;
}

function has(steps: readonly SavedStep[], wanted: Step['action']): boolean {
  return steps.some(({ action }) => action === wanted);
}

/** What one `***` stands for, inside a longer text. */
const HIDDEN_PART = String.raw`(?:'(?:[^'\\]|\\.)*'|"[^"]*"|\S+)`;

function hidesPartsOf(maskedText: string, text: string): boolean {
  const visibleParts = maskedText.split('***').map((part) => part.replace(/\W/g, '\\$&'));
  return maskedText === '***' || new RegExp(`^${visibleParts.join(HIDDEN_PART)}$`).test(text);
}

/** Whether two texts can be one value, under the masks of 0.1.0 and under today's, which may hide more or less. */
function showSameValue(reviewed: string | undefined, now: string | undefined): boolean {
  if (reviewed === undefined || now === undefined) return reviewed === now;
  if ([now, masked(now), maskedCommand(now)].includes(reviewed)) return true;
  const value = now.replace(HIDDEN_CHANGE, '');
  // The review hid as much as today's plan does, and saw no change in the hidden part.
  if (value === reviewed) return false;
  return hidesPartsOf(value, reviewed);
}

/** The step, with each change that was reviewed in the words that it had then. */
function inReviewedWords(step: SavedStep, reviewed: readonly SavedStep[]): SavedStep {
  const unmatched = reviewed
    .filter(({ server, action }) => server === step.server && action === step.action)
    .flatMap(({ changes }) => changes);
  const reworded = (change: SavedChange): SavedChange => {
    const index = unmatched.findIndex(
      ({ name, before, after }) =>
        name === change.name && showSameValue(before, change.before) && showSameValue(after, change.after),
    );
    const [match] = index < 0 ? [] : unmatched.splice(index, 1);
    return match ? { ...change, before: match.before, after: match.after } : change;
  };
  return { ...step, changes: step.changes.map(reworded) };
}

/** Both lists must be for the same spec. */
export function comparableSteps(
  reviewed: readonly SavedStep[],
  now: readonly SavedStep[],
): [reviewed: SavedStep[], now: SavedStep[]] {
  // With no pause before it, this step ends a pause that somebody made after the review.
  const endsOthersPause = ({ action }: SavedStep): boolean =>
    action === 'resume-failover' && !has(now, 'pause-failover') && !has(reviewed, 'resume-failover');
  return [
    reviewed.filter((step) => !onlyRenews(step)),
    now.filter((step) => !onlyRenews(step) || endsOthersPause(step)).map((step) => inReviewedWords(step, reviewed)),
  ];
}
