// Where logical replication comes into a plan.
import { DECODING_WAITS_FOR } from '../../../core/plan/config/decoding.js';
import { desiredSettings, isGiven } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import { parseBoolean } from '../../../postgres/values.js';
import { listOf } from '../../../text.js';
import { hasFeeds } from '../spec/spec.js';
import { copyFaults } from '../survival.js';
import { alignPublications } from './publications.js';
import { SYNCS_SLOTS_SINCE, awaitedStandbys, copiesOn } from './settings.js';
import { alignSlots } from './slots.js';
import { alignSubscriptions } from './subscriptions.js';

export function alignLogical(draft: Draft): void {
  const { spec, options, primary, observation } = draft;
  if (!spec.logical || options.restart || !primary.managed) return;
  const isEmpty = draft.wasUnbuilt && draft.record?.restored === undefined;
  // The run plans again once the primary runs.
  if (!isEmpty && !(observation.logical && primary.seen?.live)) return;
  alignPublications(draft, spec.logical.publications);
  alignSlots(draft, spec.logical.slots);
  alignSubscriptions(draft, spec.logical.subscriptions);
}

/** Until these releases, a parallel query fails while the setting names a slot that is not there. */
function failsOnMissingSlot(version = ''): boolean {
  return /^(?:17\.[0-6]|18\.0)$/.test(version);
}

function adviseOnWaiting(draft: Draft): void {
  const { primary } = draft;
  const awaited = isGiven(draft, primary, DECODING_WAITS_FOR) ? [] : awaitedStandbys(draft, primary);
  if (awaited.length === 0) return;
  const away = namesOf(awaited.filter(({ streamsFrom }) => streamsFrom !== primary));
  const cure = 'until it is back, or has `maintenance: true` or `promotable: false`';
  if (away.length > 0) draft.warn(primary, `Feeds stall: they wait for ${listOf(away)}, each ${cure}.`);
  else if (draft.changes.some(({ name }) => name === DECODING_WAITS_FOR))
    draft.warn(
      undefined,
      `Feeds wait for ${listOf(namesOf(awaited))}, so that they miss nothing after a promotion. One that is down stalls them ${cure}.`,
    );
  const outdated = namesOf(draft.nodes.filter(({ seen }) => failsOnMissingSlot(seen?.live?.version)));
  if (outdated.length > 0)
    draft.warn(
      undefined,
      `Update ${listOf(outdated)} to PostgreSQL 17.7 or 18.1: before those, ${DECODING_WAITS_FOR} can fail parallel queries on a standby.`,
    );
}

function adviseOnStaleCopies(draft: Draft): void {
  for (const node of draft.standbys.filter(({ managed, leaving }) => managed && !leaving)) {
    const names = copiesOn(node).flatMap(({ name, lost }) => (lost ? [] : name));
    if (names.length > 0 && !parseBoolean(desiredSettings(draft, node).sync_replication_slots ?? ''))
      draft.warn(
        node,
        `${node.name} no longer syncs its copy of the slot ${listOf(names)}, which keeps WAL there up to replication.maxRetainedWal. PostgreSQL cannot drop it; \`pgsteady rebuild\` does.`,
      );
  }
}

export function adviseOnLogical(draft: Draft): void {
  const { spec, major, observation } = draft;
  adviseOnStaleCopies(draft);
  if (!hasFeeds(spec) || spec.servers.filter(({ promotable }) => promotable).length < 2) return;
  if (major < SYNCS_SLOTS_SINCE)
    return draft.warn(
      undefined,
      `On PostgreSQL ${major}, logical slots survive no switchover or failover, and their readers then miss changes. From ${SYNCS_SLOTS_SINCE} on they do.`,
    );
  adviseOnWaiting(draft);
  if (draft.primary.seen?.live?.inRecovery === false)
    for (const { message } of copyFaults(spec, observation)) draft.warn(undefined, `${message}.`);
}
