// Brings the declared subscriptions in line, by what this cluster's catalog says. Only an apply dials a publisher.
import { desiredSettings } from '../../../core/plan/config/desired.js';
import { secretChange } from '../../../core/plan/config/secrets.js';
import type { Draft, StepDetails } from '../../../core/plan/draft.js';
import type { Change } from '../../../core/plan/plan.js';
import { formatPath } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { quoteIdentifier } from '../../../postgres/quote.js';
import { canonicalValue } from '../../../postgres/values.js';
import { countOf } from '../../../text.js';
import { databasePart, mayDrop } from '../../access/index.js';
import { withLibpqDefaults } from '../connection.js';
import type { FoundSubscription } from '../observe/state.js';
import { type Subscription, enabledSubscriptions, subscriptionPath } from '../spec/spec.js';
import { parametersSql, publicationsSql } from '../subscription-sql.js';
import { SYNCS_SLOTS_SINCE } from './settings.js';
import { type LogicalOperation, changeAt, factsOf, knownFeeds, mayMakeAgain } from './state.js';

/** The publisher forgets what it is told is flushed, so that has to wait for the standbys as any commit does. */
export function withCommitLevel({ replication: { synchronous } }: Spec, subscription: Subscription): Subscription {
  const level = synchronous && { synchronous_commit: synchronous.commit };
  return { ...subscription, parameters: { ...subscription.parameters, ...level } };
}

/** Says whether the step is in the plan. */
function addStep(
  draft: Draft,
  operation: LogicalOperation & { subscription: Subscription },
  details: StepDetails,
): boolean {
  const { database, name } = operation.subscription;
  const part = `the subscription ${name} of ${database}`;
  draft.add(draft.primary, operation, { ...details, part, needs: [databasePart(database)] });
  return !draft.isHeldUp(part);
}

function connectionChanges(wanted: Subscription, found: FoundSubscription | undefined): Change[] {
  const path = subscriptionPath(wanted);
  const [had, has] = [found ? withLibpqDefaults(found.connection) : {}, wanted.connection];
  const keys: Record<string, string | undefined> = { host: 'host', port: 'port', dbname: 'database', user: 'user' };
  const { before, after } = secretChange(found?.hasPassword ? 'stored' : undefined, 'given');
  return [
    ...Object.keys({ ...has, ...had }).flatMap((option) =>
      changeAt([...path, ...(keys[option] ? [keys[option]] : ['options', option])], had[option], has[option]),
    ),
    ...(wanted.password && !found?.passwordFits ? changeAt([...path, 'password'], before, after) : []),
  ];
}

function publicationChanges(wanted: Subscription, found: FoundSubscription | undefined): Change[] {
  const [had, has] = [found?.publications, wanted.publications].map((names) => names?.toSorted().join(', '));
  return changeAt([...subscriptionPath(wanted), 'publications'], had, has);
}

function parameterChanges(wanted: Subscription, found: FoundSubscription | undefined): Change[] {
  return Object.entries(wanted.parameters).flatMap(([name, value]) =>
    changeAt([...subscriptionPath(wanted), name], found?.parameters[name], value),
  );
}

function subscribe(draft: Draft, wanted: Subscription, placeholder: FoundSubscription | undefined): void {
  const { database, name, connection } = wanted;
  const key = formatPath(subscriptionPath(wanted));
  if (placeholder) knownFeeds(draft).delete(key);
  const isAsTried =
    [...connectionChanges(wanted, placeholder), ...publicationChanges(wanted, placeholder)].length === 0;
  if (placeholder?.awaits?.isMade === false && isAsTried)
    return draft.warn(
      undefined,
      `${key}: ${database} lacks ${placeholder.awaits.name} so far, which the publisher sends. An apply after the migration subscribes.`,
    );
  const isLost = knownFeeds(draft).has(key);
  const message = `The subscription ${name} is gone from ${database}. A new one copies no rows, and skips every change that its slot on the publisher no longer has.`;
  if (isLost && !mayMakeAgain(draft, ['subscription', database, name], undefined, message)) return;
  const subscription = { ...wanted, copyData: wanted.copyData && !isLost };
  const isPlanned = addStep(
    draft,
    {
      action: 'subscribe',
      subscription,
      hasPlaceholder: placeholder !== undefined,
      tryFailover: draft.major >= SYNCS_SLOTS_SINCE,
    },
    {
      reason: `${name} in ${database} follows ${connection.host ?? ''}, ${subscription.copyData ? 'after copying its rows' : 'and copies no rows'}`,
      changes: [connectionChanges, publicationChanges, parameterChanges].flatMap((changes) =>
        changes(wanted, undefined),
      ),
    },
  );
  if (isPlanned) knownFeeds(draft).add(key);
}

/** It came with a restore, so its slot on the publisher is that of the cluster which was backed up. */
function isInherited(draft: Draft, wanted: Subscription, found: FoundSubscription): boolean {
  const isKnown = knownFeeds(draft).has(formatPath(subscriptionPath(wanted)));
  return draft.record?.restored !== undefined && !found.enabled && !isKnown;
}

/** An upgrade from before PostgreSQL 17 leaves it so. */
function hasLostProgress({ record }: Draft, found: FoundSubscription): boolean {
  return record?.former !== undefined && !found.enabled && !found.hasTables;
}

function mayEnable(draft: Draft, wanted: Subscription, found: FoundSubscription): boolean {
  const { database, name } = wanted;
  const risk = isInherited(draft, wanted, found)
    ? 'came with the restore. Enabled, it takes changes that the cluster which was backed up may still need, and skips those that that one has taken'
    : hasLostProgress(draft, found) &&
      'has lost its progress in the upgrade. Enabled, it copies no rows, and may skip or repeat changes';
  const message = `The subscription ${name} in ${database} ${risk || ''}. Consent, or give it \`enabled: false\`.`;
  return !risk || mayMakeAgain(draft, ['subscription', database, name], found.oid, message);
}

function alterSubscription(draft: Draft, wanted: Subscription, found: FoundSubscription): void {
  const { database, name, enabled, slot = found.slot } = wanted;
  const [path, alter] = [subscriptionPath(wanted), `alter subscription ${quoteIdentifier(name)}`];
  if (slot !== found.slot)
    return draft.reportSpecFault(
      undefined,
      `${formatPath([...path, 'slot'])}: the subscription has ${found.slot ?? 'none'}, and another slot would skip or repeat changes. Put it back.`,
    );
  if (found.enabled && !found.hasTables)
    draft.warn(
      undefined,
      `${formatPath(path)} has no table. Its publications are misspelt or empty, or it needs ALTER SUBSCRIPTION … REFRESH PUBLICATION.`,
    );
  const isEnabling = enabled && !found.enabled;
  if (isEnabling && !mayEnable(draft, wanted, found)) return;
  const [connection, parameters] = [connectionChanges(wanted, found), parameterChanges(wanted, found)];
  // Only one that runs can ask for the tables of another publication.
  const publications = enabled ? publicationChanges(wanted, found) : [];
  const statements = [
    ...(parameters.length > 0 ? [`${alter} set (${parametersSql(wanted.parameters)})`] : []),
    ...(enabled === found.enabled ? [] : [`${alter} ${enabled ? 'enable' : 'disable'}`]),
    ...(isEnabling && hasLostProgress(draft, found) ? [`${alter} refresh publication with (copy_data = false)`] : []),
    ...(publications.length > 0
      ? [`${alter} set publication ${publicationsSql(wanted)} with (copy_data = ${String(wanted.copyData)})`]
      : []),
  ];
  const running = changeAt([...path, 'enabled'], String(found.enabled), String(enabled));
  const changes = [...connection, ...parameters, ...publications, ...running];
  const isAsWanted =
    changes.length === 0 ||
    addStep(
      draft,
      { action: 'subscription', subscription: wanted, reconnect: connection.length > 0, statements },
      { reason: `change ${name} in ${database}`, changes },
    );
  if (!isInherited(draft, wanted, found) || (isAsWanted && enabled)) knownFeeds(draft).add(formatPath(path));
}

function unsubscribe(draft: Draft, wanted: Subscription, found: FoundSubscription): void {
  const { database, name } = wanted;
  const [path, target] = [subscriptionPath(wanted), `subscription ${quoteIdentifier(name)}`];
  const mayBeAnothers = draft.record?.restored !== undefined && !found.enabled;
  const keepsSlot = found.slot !== undefined && (!wanted.createSlot || mayBeAnothers);
  const fate = keepsSlot ? 'stays there, and keeps WAL' : 'is dropped';
  const loss = `its tables get no more changes, and its slot on the publisher ${fate}`;
  if (!mayDrop(draft, path, ['subscription', database, name], [found.oid, keepsSlot], loss)) return;
  const letGo = keepsSlot ? [`alter ${target} disable`, `alter ${target} set (slot_name = none)`] : [];
  addStep(
    draft,
    { action: 'subscription', subscription: wanted, reconnect: false, statements: [...letGo, `drop ${target}`] },
    {
      reason: `drop ${name} from ${database}: ${loss}`,
      impact: 'destructive',
      changes: changeAt(path, 'present', undefined),
    },
  );
}

/** Each that runs has a worker, and takes another to copy a table. */
function warnOfTooFewWorkers(draft: Draft): void {
  const { length } = enabledSubscriptions(draft.spec);
  for (const name of ['max_logical_replication_workers', 'max_worker_processes']) {
    const most = Number(canonicalValue(draft.catalogue, name, desiredSettings(draft, draft.primary)[name]));
    if (length > 0 && most <= length)
      return draft.warn(
        undefined,
        `${name} is ${most}, which is too few for ${countOf(length, 'subscription')} and the copy of a table. Raise it, or some will not run.`,
      );
  }
}

export function alignSubscriptions(draft: Draft, subscriptions: readonly Subscription[]): void {
  warnOfTooFewWorkers(draft);
  for (const declared of subscriptions) {
    const facts = factsOf(draft, declared.database);
    if (!facts) continue;
    const wanted = withCommitLevel(draft.spec, declared);
    const found = facts.subscriptions.find(({ name }) => name === wanted.name);
    const problem = facts.unresolved?.get(wanted.name);
    if (problem !== undefined)
      draft.refusePart(
        undefined,
        `${formatPath([...subscriptionPath(wanted), 'password'])} cannot be used: ${problem}.`,
      );
    else if (wanted.absent && found) unsubscribe(draft, wanted, found);
    else if (found && !found.awaits) alterSubscription(draft, wanted, found);
    else if (!wanted.absent) subscribe(draft, wanted, found);
  }
}
