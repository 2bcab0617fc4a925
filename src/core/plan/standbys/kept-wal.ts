// Whether a server still keeps the WAL that another needs.
import { isDeepStrictEqual } from 'node:util';
import { slotOf } from '../../../postgres/names.js';
import { formatBytes } from '../../../postgres/units.js';
import { canonicalValue } from '../../../postgres/values.js';
import type { Lsn, WalLine } from '../../../postgres/wal.js';
import type { ClusterData } from '../../observe/state.js';
import type { Draft } from '../draft.js';
import { isSlow } from '../node-facts.js';
import type { Node } from '../node.js';

const SEGMENT_BYTES = 16 * 1024 ** 2;

function upstreamLacksWal(node: Node, upstream: Node): boolean {
  const [data, source] = [node.unchecked, upstream.foundData];
  // A standby with a backlog holds more WAL than its position shows.
  const backlog = ['delayed', 'paused'].includes(node.seen?.live?.recovery ?? '');
  if (!data || !source || node.streamsFrom || backlog) return false;
  const kept = upstream.seen?.live?.slots.find(({ name, lost }) => name === slotOf(node.server) && !lost)?.restart;
  return data.position < source.oldestWal && (kept === undefined || kept > data.position);
}

export function walIsGone({ answers }: Draft, node: Node, upstream: Node): boolean {
  return upstreamLacksWal(node, upstream) && !answers.some((own) => own.mayFetchWal?.(node));
}

function sizeOf({ catalogue }: Draft, node: Node, setting: string): number {
  const megabytes = Number(canonicalValue(catalogue, setting, node.inForce[setting]));
  return megabytes < 0 ? Infinity : megabytes * 1024 ** 2;
}

export function keptWithoutSlot(draft: Draft, node: Node): number {
  return Math.max(sizeOf(draft, node, 'wal_keep_size'), SEGMENT_BYTES);
}

function reasonToDoubt(draft: Draft, data: ClusterData, upstream: Node): string | undefined {
  if (upstream.copiedFrom && !upstream.rewoundFrom) return `its upstream, ${upstream.name}, is a new copy`;
  // A promoted or rewound server had no slot for it, so the next checkpoint keeps only wal_keep_size.
  const origin = upstream.copiedFrom ?? upstream;
  const source = origin.foundData;
  const slotless = origin !== upstream || (source?.fenced && upstream.writable);
  const behind = source && slotless ? source.position - data.position : 0;
  return behind > keptWithoutSlot(draft, origin) ? `it is ${formatBytes(behind)} behind ${upstream.name}` : undefined;
}

/** Whether a standby can catch up may show only once it has dialled. Then no step may depend on it. */
export function doubtWal(draft: Draft, node: Node, upstream: Node): void {
  // What was checked against the old primary says nothing of what the target of a switchover keeps.
  const data = node.unchecked ?? (node.copiedFrom || node.handedOver ? undefined : node.foundData);
  if (!data || node.streamsFrom || isSlow(node)) return;
  const reason = upstreamLacksWal(node, upstream)
    ? 'it has to catch up from the archive'
    : reasonToDoubt(draft, data, upstream);
  if (!reason) return;
  node.mayLackWal = true;
  draft.warn(
    node,
    `${node.name} is not waited for: ${reason}. If the WAL that it needs is gone, the next plan offers to rebuild it.`,
  );
}

/** Where a server's WAL parts from the primary's. */
function forkOf({ history }: WalLine, primary: WalLine): Lsn {
  const longer = history.length > primary.history.length ? history : primary.history;
  const index = longer.findIndex((_fork, at) => !isDeepStrictEqual(primary.history[at], history[at]));
  return Math.min(primary.history[index]?.lsn ?? Infinity, history[index]?.lsn ?? Infinity);
}

/** A rewind begins with a checkpoint on the primary, which removes whatever no slot or setting keeps. */
function keepsWalSinceFork(draft: Draft, node: Node, data: WalLine, line: ClusterData): boolean {
  const { primary } = draft;
  const fork = forkOf(data, line);
  const within = (name: string): boolean => line.position - fork <= sizeOf(draft, primary, name);
  // Another standby's slot moves on as soon as that one streams.
  const slot = primary.slots.get(slotOf(node.server));
  const held = slot?.lost === false && (slot.restart ?? Infinity) <= fork;
  return fork >= line.oldestWal && (within('wal_keep_size') || (held && within('max_slot_wal_keep_size')));
}

export function canRewind(draft: Draft, node: Node, data: ClusterData, line: ClusterData): boolean {
  // From a later timeline, it would find its own history file in the archive and follow that. A server with no lease
  // cannot have archived one.
  const hasStrayed =
    draft.manager.holdsLease(draft.primary) && data.history.some(({ timeline }) => timeline === line.timeline);
  if (data.timeline >= line.timeline && !hasStrayed) return false;
  // Only its own WAL says which pages it has changed since the fork, and its checkpoints may have removed some.
  if (data.oldestWal > forkOf(data, line) && !node.inForce.restore_command) return false;
  // A rewound server also replays all of the primary's WAL since the fork, and does not start without it.
  return keepsWalSinceFork(draft, node, data, line);
}
