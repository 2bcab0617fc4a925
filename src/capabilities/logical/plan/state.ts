// What the steps for logical replication share.
import * as z from 'zod';
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Part } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import { type Path, formatPath } from '../../../core/spec/problem.js';
import { present } from '../../access/index.js';
import { type LogicalFacts, noFacts } from '../observe/state.js';
import { type LogicalSlot, type Publication, type Subscription, slotPath, subscriptionPath } from '../spec/spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    logical: LogicalOperation;
  }
}

declare module '../../../core/server/record.js' {
  interface ClusterRecord {
    /** The keys of the declared slots and subscriptions that the cluster has had. Only this shows that one is lost. */
    feeds?: string[];
  }
}

export type LogicalOperation =
  /** With `filtered`, those tables get their marks. */
  | { action: 'publication'; database: string; statements: string[]; filtered?: Pick<Publication, 'name' | 'tables'> }
  | { action: 'subscribe'; subscription: Subscription; hasPlaceholder: boolean; tryFailover: boolean }
  /** The connection changes first, if it does. Each statement then runs by itself. */
  | { action: 'subscription'; subscription: Subscription; reconnect: boolean; statements: string[] }
  | { action: 'logical-slot'; slot: LogicalSlot; failover: boolean; how: 'create' | 'replace' | 'alter' | 'drop' };

export const recordKeys = { feeds: z.array(z.string()).optional() };

/** The same as the record's `feeds`, as the draft stands. */
export const knownFeeds = planningState(({ spec, found }): Set<string> => {
  const { slots = [], subscriptions = [] } = spec.logical ?? {};
  const keys = [...present(slots).map(slotPath), ...present(subscriptions).map(subscriptionPath)].map(formatPath);
  return new Set(keys.filter((key) => found?.feeds?.includes(key)));
});

export function feedsOnRecord(draft: Draft): string[] | undefined {
  return knownFeeds(draft).size > 0 ? [...knownFeeds(draft)].sort() : undefined;
}

export function publicationsPart(database: string): Part {
  return `the publications of ${database}`;
}

export function changeAt(path: Path, before: string | undefined, after: string | undefined): Change[] {
  return before === after ? [] : [{ kind: 'logical', name: formatPath(path), before, after }];
}

/** Undefined if it has refused. A database that this plan makes has nothing yet, and none of its tables. */
export function factsOf(draft: Draft, database: string): LogicalFacts | undefined {
  const facts = draft.observation.logical?.get(database) ?? noFacts();
  if (typeof facts !== 'string') return facts;
  draft.refusePart(undefined, `${formatPath(['databases', database])} cannot be looked into: ${facts}`);
  return undefined;
}

/** Says whether there is consent to make it again. `state` tells this loss from a later one. */
export function mayMakeAgain(draft: Draft, label: string[], state: unknown, message: string): boolean {
  return draft.mayGoAhead('recreate', label, [state, draft.found?.promotion.epoch], message);
}
