// Keeps the steps that disturb clients for rollout.window. The rest is planned anew without them, so it is safe alone.
import { parseQuorum } from '../../postgres/quorum.js';
import { countOf } from '../../text.js';
import { recordAmong, underCurrentNames } from '../observe/members.js';
import { type LiveState, type Observation, clockOf, liveState, writablePrimaries } from '../observe/state.js';
import type { Spec, Window } from '../spec/spec.js';
import { DAY, formatTime, nextRun } from '../spec/time-zone.js';
import { consentToken } from './consent.js';
import { PRIMARY, type Part, ROLLOUT, serverPart } from './parts.js';
import { type Notice, type Plan, type PlanOptions, type Step, disturbs } from './plan.js';

type Planner = (options: PlanOptions) => Plan;

export function waitsForWindow({ impact, traits }: Step): boolean {
  return disturbs(impact) && !traits.sparesClients && traits.data !== 'copy';
}

/** When the window that is open at `now` closes. One that opens before the last has closed prolongs it. */
function closingOf({ cron, lengthMs, timeZone }: Window, now: number): number | undefined {
  let closes: number | undefined;
  for (
    let opens = nextRun(cron, timeZone, now - lengthMs);
    opens <= (closes ?? now);
    opens = nextRun(cron, timeZone, opens)
  ) {
    closes = opens + lengthMs;
    if (closes > now + DAY) break;
  }
  return closes;
}

function commitsStall(primary: LiveState): boolean {
  const { count = 0 } = parseQuorum(primary.inForce.synchronous_standby_names ?? '') ?? {};
  return primary.senders.filter(({ syncState }) => syncState === 'sync' || syncState === 'quorum').length < count;
}

function isOutage(observation: Observation, { steps }: Plan): boolean {
  const [primary, rival] = writablePrimaries(observation).map(liveState);
  return !primary || rival !== undefined || commitsStall(primary) || steps.some(({ traits }) => traits.isUrgent);
}

/** A new server is no repair. `plan` is one that waits, so any restart in it is. */
function repairs(spec: Spec, observation: Observation, { steps }: Plan): boolean {
  const record = recordAmong(spec, observation.servers);
  const built = record ? underCurrentNames(record, observation).members.filter((member) => member.built) : [];
  return steps.some(
    ({ server, action, traits }) =>
      (action === 'start' || action === 'restart' || traits.data === 'copy') &&
      built.some(({ name }) => name === server),
  );
}

/** A part is left out whole: its earlier steps may only prepare for the one that waits. */
function partThatWaits({ action, server, part }: Step): Part {
  // A standby that would have to reconnect is left alone, and the others get their reloads.
  return action === 'configure' ? serverPart({ name: server }) : part;
}

function withoutDisturbance(
  planner: Planner,
  options: PlanOptions,
  isPressing: (plan: Plan) => boolean,
  postponed: readonly Part[] = [],
): Plan {
  const plan = planner({ ...options, postponed });
  // A repair needs these parts. They then cost only the moment in which a standby reconnects.
  const exempt = isPressing(plan) ? [PRIMARY, ROLLOUT] : [];
  const parts = plan.steps
    .filter(waitsForWindow)
    .flatMap((step) => (exempt.includes(step.part) ? [] : partThatWaits(step)));
  return parts.length === 0 ? plan : withoutDisturbance(planner, options, isPressing, [...postponed, ...parts]);
}

function stepsBeyond(whole: readonly Step[], steps: readonly Step[]): Step[] {
  const keyOf = ({ action, server, impact }: Step): string => `${action} ${server} ${impact}`;
  const left = steps.map(keyOf);
  const changesOf = ({ server, changes }: Step): string[] => changes.map(({ name }) => `${server} ${name}`);
  const changed = new Set(steps.flatMap(changesOf));
  return whole.filter((step) => {
    const index = left.indexOf(keyOf(step));
    if (index >= 0) left.splice(index, 1);
    const isDoneNow = index >= 0 && changesOf(step).every((change) => changed.has(change));
    return !isDoneNow && !step.traits.isHousekeeping;
  });
}

function withWarning(plan: Plan, warning: Notice): Plan {
  return { ...plan, warnings: [...plan.warnings, warning] };
}

export function withinWindow(spec: Spec, observation: Observation, options: PlanOptions, planner: Planner): Plan {
  const [{ window }, whole] = [spec.rollout, planner(options)];
  // A cluster that is yet to be built has no clients, and needs no clock.
  const now = clockOf(observation) ?? (whole.systemId === undefined ? undefined : observation.seenAt);
  if (!window || now === undefined || options.restart || options.window === 'open') return whole;
  const disturbsClients = whole.steps.some(waitsForWindow);
  if (options.window === 'unknown')
    return disturbsClients
      ? withWarning(whole, { message: 'Outside rollout.window, the steps that disturb clients wait.' })
      : whole;

  const closedAt = options.window?.closedAt;
  const closes = closedAt ? undefined : closingOf(window, now);
  const isUrgent = isOutage(observation, whole);
  if (closes !== undefined)
    return { ...whole, window: { isOpen: true, asOf: now, changesInMs: isUrgent ? Infinity : closes - now } };
  const opens = nextRun(window.cron, window.timeZone, closedAt ?? now);
  const closed = { ...whole, window: { isOpen: false, asOf: now, changesInMs: opens - now } };
  if (!disturbsClients) return closed;
  const token = consentToken({ name: spec.name, systemId: whole.systemId }, 'window', [], opens);
  if (options.allow?.includes(token)) return { ...whole, consents: [...(whole.consents ?? []), token] };

  const { steps, primary, topology } = withoutDisturbance(
    planner,
    options,
    (plan) => isUrgent || repairs(spec, observation, plan),
  );
  const later = stepsBeyond(whole.steps, steps);
  if (!later.some(waitsForWindow)) return closed;
  const until = formatTime(opens, window.timeZone);
  const message = `rollout.window is closed until ${until}, so ${countOf(later.length, 'step')} must wait. Apply again then, or run \`pgsteady apply --wait\`, or consent to going ahead now.`;
  return withWarning(
    { ...closed, steps, primary, topology, waiting: { until, steps: later, whole: whole.steps } },
    { message, token },
  );
}
