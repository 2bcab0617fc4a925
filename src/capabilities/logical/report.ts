// What `status` and `check` say of feeds and subscriptions.
import { type Observation, liveState, writablePrimaries } from '../../core/observe/state.js';
import type { Results, Subject } from '../../core/report/check/result.js';
import type { StatusPart } from '../../core/report/reporter.js';
import type { Spec } from '../../core/spec/spec.js';
import { formatBytes, parseQuantity } from '../../postgres/units.js';
import { countOf, listOf } from '../../text.js';
import { present } from '../access/index.js';
import type { FoundSubscription } from './observe/state.js';
import { copiesOf, copyFaults, feedSlots } from './survival.js';

/** A worker that fails is started again, and may be caught before it has failed once more. */
const PROVEN_SECONDS = 3;
const NEARLY_LOST = 0.75;

interface FeedStatus {
  slot: string;
  database?: string;
  state: 'read' | 'idle' | 'lost' | 'missing';
  /** WAL that its reader has not confirmed, and WAL that it keeps. */
  lagBytes?: number;
  retainedBytes?: number;
  /** The standbys on which it would survive. */
  copies: string[];
}

interface SubscriptionStatus {
  name: string;
  database: string;
  state: 'running' | 'copying' | 'failing' | 'disabled' | 'waiting' | 'missing' | 'unknown';
  lagSeconds?: number;
  errors?: number;
}

function feedsOf(spec: Spec, observation: Observation): FeedStatus[] {
  const [live] = writablePrimaries(observation).map(liveState);
  if (!live || !spec.logical) return [];
  const behind = (position: number | undefined): number | undefined =>
    position && Math.max(0, live.position - position);
  const found = feedSlots(observation).map((slot): FeedStatus => ({
    slot: slot.name,
    database: slot.database,
    state: slot.lost ? 'lost' : slot.active ? 'read' : 'idle',
    lagBytes: behind(slot.confirmed),
    retainedBytes: slot.lost ? undefined : behind(slot.restart),
    copies: copiesOf(spec, observation, slot).ready,
  }));
  const missing = present(spec.logical.slots).filter(({ name }) => !found.some(({ slot }) => slot === name));
  return [
    ...found,
    ...missing.map(({ name, database }): FeedStatus => ({ slot: name, database, state: 'missing', copies: [] })),
  ];
}

function stateOf({ awaits, enabled, health }: FoundSubscription): SubscriptionStatus['state'] {
  const { workerSeconds, errors = 0, tablesToCopy = 0 } = health ?? {};
  if (awaits) return 'waiting';
  if (!enabled) return 'disabled';
  if (workerSeconds === undefined || (errors > 0 && workerSeconds < PROVEN_SECONDS)) return 'failing';
  return tablesToCopy > 0 ? 'copying' : 'running';
}

function subscriptionsOf({ logical }: Spec, observation: Observation): SubscriptionStatus[] {
  if (writablePrimaries(observation).length === 0) return [];
  return present(logical?.subscriptions ?? []).map(({ name, database }) => {
    const facts = observation.logical?.get(database);
    if (typeof facts === 'string') return { name, database, state: 'unknown' };
    const found = facts?.subscriptions.find((each) => each.name === name);
    const { lagSeconds, errors } = found?.health ?? {};
    return { name, database, state: found ? stateOf(found) : 'missing', lagSeconds, errors };
  });
}

function feedText({ slot, state, lagBytes = 0, retainedBytes = 0 }: FeedStatus): string {
  if (state === 'lost' || state === 'missing') return `the slot ${slot} is ${state}`;
  return `the slot ${slot} is ${state === 'read' ? 'being read' : state}, is ${formatBytes(lagBytes)} behind, and keeps ${formatBytes(retainedBytes)} of WAL`;
}

function subscriptionText({ name, database, state, lagSeconds, errors = 0 }: SubscriptionStatus): string {
  const notes = [
    `the subscription ${name} in ${database} is ${state === 'waiting' ? 'waiting for a table' : state}`,
    ...(lagSeconds === undefined ? [] : [`was last caught up ${Math.round(lagSeconds)} s ago`]),
    ...(errors > 0 ? [`has had ${countOf(errors, 'error')}, which \`pgsteady logs\` shows`] : []),
  ];
  return listOf(notes);
}

export function logicalStatus(spec: Spec, observation: Observation): StatusPart {
  const [feeds, subscriptions] = [feedsOf(spec, observation), subscriptionsOf(spec, observation)];
  const copied = ({ copies }: FeedStatus): string => (copies.length > 0 ? `; copied to ${listOf(copies)}` : '');
  return {
    json: spec.logical ? { feeds, subscriptions } : {},
    lines: [...feeds.map((feed) => feedText(feed) + copied(feed)), ...subscriptions.map(subscriptionText)],
  };
}

function* feedChecks(subject: Subject): Results {
  const { spec, observation } = subject;
  const most = parseQuantity(spec.replication.maxRetainedWal, 'B') ?? Infinity;
  for (const feed of feedsOf(spec, observation)) {
    const { state, lagBytes = 0, retainedBytes = 0 } = feed;
    const isNearlyLost = most > 0 && retainedBytes >= most * NEARLY_LOST;
    const { level } = subject.measure('lag', undefined, lagBytes, String);
    yield {
      check: 'feeds',
      level: state === 'lost' || state === 'missing' || isNearlyLost ? 'critical' : level,
      message: feedText(feed) + (isNearlyLost ? ', and is lost at replication.maxRetainedWal' : ''),
    };
  }
  for (const { message } of copyFaults(spec, observation)) yield { check: 'feeds', level: 'warning', message };
}

export function* logicalChecks(subject: Subject): Results {
  const { spec, observation } = subject;
  yield* feedChecks(subject);
  for (const status of subscriptionsOf(spec, observation)) {
    const { name, database, state, lagSeconds = 0, errors = 0 } = status;
    const isWanted = spec.logical?.subscriptions.some(
      (each) => each.name === name && each.database === database && each.enabled,
    );
    const result = { check: 'subscriptions', message: subscriptionText(status) };
    if (state === 'disabled' && !isWanted) yield { ...result, level: 'ok' };
    else if (state === 'failing' || state === 'missing' || state === 'disabled') yield { ...result, level: 'critical' };
    else if (state === 'running' || (state === 'copying' && errors === 0))
      yield { ...result, level: subject.measure('lag-time', undefined, lagSeconds, String).level };
    else yield { ...result, level: 'warning' };
  }
}
