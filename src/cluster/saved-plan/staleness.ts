// Whether the plan for the servers as they are now is the one that was reviewed.
import type { Observation } from '../../core/observe/state.js';
import { PLUMBING, disturbs } from '../../core/plan/plan.js';
import { isFormerIdentity } from '../../core/server/record.js';
import { PgsteadyError } from '../../errors.js';
import { indent } from '../../text.js';
import { TRAITS } from '../capabilities.js';
import { type FreshPlan, LEFT_IN_CONFIG, type SavedPlan, type SavedStep, hashVersion, planId } from './saved.js';
import { comparableSteps } from './version-1/steps.js';

/** A reason names sizes, positions and backups, which move, so it counts only where the spec has changed. */
function describe({ server, place, action, impact, changes, reason }: SavedStep, withReason = false): string {
  const shown = changes.map(({ name, before, after }) => `${name}: ${before ?? '(none)'} → ${after ?? '(none)'}`);
  return [
    `${server} ${action} (${impact})${place === undefined ? '' : ` on ${place}`}${withReason ? `: ${reason}` : ''}`,
    ...shown.sort().map((line) => indent(line, 4)),
  ].join('\n');
}

function differences(reviewed: SavedStep[], now: SavedStep[], withReasons = false): string[] {
  const described = (steps: SavedStep[]): string[] =>
    steps.filter(({ action }) => !TRAITS[action]?.isHousekeeping).map((step) => describe(step, withReasons));
  const [was, is] = [described(reviewed), described(now)];
  if (was.join('\n') === is.join('\n')) return [];
  const added = [...is];
  const removed = was.filter((step) => !added.includes(step) || added.splice(added.indexOf(step), 1).length === 0);
  const lines = [...removed.map((step) => `- ${step}`), ...added.map((step) => `+ ${step}`)];
  return lines.length > 0 ? lines : ['The same steps come in another order.'];
}

/** What is left of an interrupted run is not always the tail of its steps, but it must change nothing more. */
function beyondFinishing(reviewed: SavedStep[], now: SavedStep[]): string[] {
  const names = new Set(reviewed.flatMap(({ changes }) => changes.map(({ name }) => name)));
  const made = new Set(reviewed.filter(({ action }) => TRAITS[action]?.data).map(({ server }) => server));
  // Any consent that these need is still asked for.
  const finishing = new Set(reviewed.flatMap(({ action }) => TRAITS[action]?.finishedBy ?? []));
  const isFinishing = ({ server, action, impact, changes }: SavedStep): boolean =>
    (!disturbs(impact) ||
      finishing.has(action) ||
      reviewed.some(
        (step) => (step.server === server && step.action === action) || TRAITS[action]?.finishes?.includes(step.action),
      )) &&
    (made.has(server) ||
      changes.every(({ name, origin }) => names.has(name) || (PLUMBING.has(name) && origin === undefined)));
  return now.filter((step) => !isFinishing(step)).map((step) => `+ ${describe(step)}`);
}

/** Each run begins and ends with a line in the journal of every server, so the last line tells how the last run went. */
function wasInterrupted(reviewed: SavedPlan, { servers }: Observation): boolean {
  const last = servers
    .flatMap((observed) => (observed.seen && observed.lastEvent) || [])
    .filter(({ plan }) => plan === planId(reviewed));
  return last.length > 0 && !last.some(({ action, outcome }) => action === 'apply' && outcome === 'done');
}

/** Without the changes that no snapshot can foresee, unless the review had them all the same. */
function foreseeable(reviewed: SavedStep[], now: SavedStep[]): SavedStep[] {
  const foreseen = new Set(reviewed.flatMap(({ changes }) => changes.map(({ name }) => name)));
  return now.flatMap((step) => {
    const mayJoin = TRAITS[step.action]?.mayJoinReview;
    const changes = step.changes.filter((change) => !mayJoin?.(change) || foreseen.has(change.name));
    return changes.length === 0 && step.changes.length > 0 ? [] : { ...step, changes };
  });
}

/** Throws, with the difference, unless `now` may be carried out under the review that `reviewed` had. */
export function assertCurrent(
  reviewed: SavedPlan,
  now: FreshPlan,
  observation: Observation,
  { hasWaited }: { hasWaited?: boolean } = {},
): void {
  if (reviewed.cluster !== now.cluster)
    throw new PgsteadyError(`The saved plan is for the cluster "${reviewed.cluster}", not "${now.cluster}".`);
  const isUpgraded = observation.servers.some(
    (observed) => observed.seen && isFormerIdentity(observed.record?.record, reviewed.systemId),
  );
  if (
    reviewed.systemId !== undefined &&
    now.systemId !== undefined &&
    reviewed.systemId !== now.systemId &&
    !isUpgraded
  )
    throw new PgsteadyError(
      `The saved plan is for another cluster named "${now.cluster}", with the system identifier ${reviewed.systemId}.`,
    );
  const sameSpec = now.hasSpecOf(reviewed);
  const needed = sameSpec && reviewed.snapshot ? foreseeable(reviewed.steps, now.steps) : now.steps;
  const [was, is] =
    sameSpec && hashVersion(reviewed) === 1 ? comparableSteps(reviewed.steps, needed) : [reviewed.steps, needed];
  // A job that is run again after it has succeeded.
  if (sameSpec && is.length + now.refusals.length === 0) return;
  const lines = sameSpec && wasInterrupted(reviewed, observation) ? beyondFinishing(was, is) : differences(was, is);
  // An edit that needs no step, such as one of onDelete, is reviewed too. pgsteady 0.1.0 let those pass.
  if (lines.length === 0 && !sameSpec && (is.length > 0 || hashVersion(reviewed) > 1)) {
    const reasons = differences(was, is, true);
    lines.push(...(reasons.length > 0 ? reasons : ['The steps read the same, but carry out another spec.']));
  }
  if (lines.length === 0) return;
  const refusals = now.refusals.map(
    ({ message, token }) => `refused now: ${message}${token ? ` (--allow ${token})` : ''}`,
  );
  const ofServers = `the servers have changed${reviewed.snapshot ? ', or are not as it assumed' : ''}`;
  const [verdict, advice] = hasWaited
    ? ['The plan that has waited is out of date', 'Run it again to review that.']
    : ['The saved plan is out of date', `Make a new plan, and review that. ${LEFT_IN_CONFIG}`];
  throw new PgsteadyError(
    [
      `${verdict}, because ${sameSpec ? ofServers : 'the spec has changed'}. Nothing was done. Of the steps, - was reviewed and + is needed now:`,
      indent([...lines, ...refusals].join('\n')),
      advice,
    ].join('\n\n'),
  );
}
