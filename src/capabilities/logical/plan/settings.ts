// The settings that feeds need, and that let their slots outlive a primary.
import type { Slot } from '../../../core/observe/state.js';
import { DECODING_WAITS_FOR } from '../../../core/plan/config/decoding.js';
import { isGiven } from '../../../core/plan/config/desired.js';
import type { Draft } from '../../../core/plan/draft.js';
import { upstreamOf } from '../../../core/plan/links.js';
import type { Node } from '../../../core/plan/node.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { slotOf } from '../../../postgres/names.js';
import { joinList } from '../../../postgres/values.js';
import { present } from '../../access/index.js';
import { hasFeeds } from '../spec/spec.js';

export const SYNCS_SLOTS_SINCE = 17;

const FOR_SYNCING = { sync_replication_slots: 'on', hot_standby_feedback: 'on' };

export function hasLogicalWal({ inForce }: Node): boolean {
  return inForce.wal_level?.toLowerCase() === 'logical';
}

/** PostgreSQL syncs slots only from a primary. */
function canKeepCopies(spec: Spec, major: number, { name, promotable, upstream = spec.primary }: Server): boolean {
  const isDirect = upstream === spec.primary || name === spec.primary;
  const hasRival = spec.servers.some((other) => other.promotable && other.name !== name);
  return major >= SYNCS_SLOTS_SINCE && promotable && isDirect && hasRival;
}

export function keepsCopies(spec: Spec, major: number, server: Server): boolean {
  return hasFeeds(spec) && canKeepCopies(spec, major, server);
}

export function copiesOn({ seen }: Node): Slot[] {
  return seen?.live?.inRecovery ? seen.live.slots.filter(({ synced }) => synced) : [];
}

/** A slot can be dropped only under wal_level logical, and a copy only by syncing. So both outlast the slot. */
export function logicalDefaults({ spec, major, nodes }: Draft, node: Node): Settings {
  const { slots = [], publications = [] } = spec.logical ?? {};
  const isDropping =
    slots.length + publications.length > 0 && nodes.some(({ seen }) => seen?.live?.inForce.wal_level === 'logical');
  const isNeeded = hasFeeds(spec) || isDropping;
  const syncs = canKeepCopies(spec, major, node.server) && (isNeeded || copiesOn(node).length > 0);
  return { ...(isNeeded && { wal_level: 'logical' }), ...(syncs && FOR_SYNCING) };
}

/** A consumer must get no change that one of these lacks, or after its promotion it would skip others in their place. */
export function awaitedStandbys(draft: Draft, primary: Node): Node[] {
  if (draft.major < SYNCS_SLOTS_SINCE || !hasFeeds(draft.spec) || !primary.server.promotable) return [];
  return draft.nodes
    .filter((node) => node !== primary && node.built && !node.retired)
    .filter(({ server }) => server.promotable && !server.maintenance)
    .filter((node) => upstreamOf(draft, node, primary) === primary);
}

export function logicalSettings(draft: Draft, node: Node): Settings {
  const { spec } = draft;
  const slots = awaitedStandbys(draft, node).map(({ server }) => slotOf(server));
  const subscribes = draft.isPrimary(node) && present(spec.logical?.subscriptions ?? []).length > 0;
  const settings = {
    ...(slots.length > 0 && { [DECODING_WAITS_FOR]: joinList(DECODING_WAITS_FOR, slots) }),
    // Before 17.6, a standby that is told to sync under a lower wal_level shuts down.
    ...(logicalDefaults(draft, node).sync_replication_slots &&
      node.written &&
      !hasLogicalWal(node) && { sync_replication_slots: 'off' }),
    // It is also how soon a subscription that has failed dials again.
    ...(subscribes && { wal_retrieve_retry_interval: '2s' }),
  };
  return Object.fromEntries(Object.entries(settings).filter(([name]) => !isGiven(draft, node, name)));
}

/** In a takeover, these change because the spec declares feeds, and not because it is silent. */
export function declaresSetting({ spec, major }: Draft, { server }: Node, name: string): true | undefined {
  return (keepsCopies(spec, major, server) && name in FOR_SYNCING) || undefined;
}
