// Standbys keep dialling an upstream that is down, so starting it brings them back with no step of their own.
import { applicationName } from '../../../postgres/names.js';
import { hasDiverged } from '../../../postgres/wal.js';
import { listOf } from '../../../text.js';
import type { Draft } from '../draft.js';
import { linkIn, upstreamOf } from '../links.js';
import { isSlow, namesOf } from '../node-facts.js';
import type { Node } from '../node.js';

function dials({ inForce }: Node, upstream: Node, upstreamPort: number): boolean {
  const { hosts, ports } = linkIn(inForce);
  return hosts.every((address) => address === upstream.server.address) && ports.includes(upstreamPort);
}

/** Counts on the standbys that can stream from `upstream` again. Any step that depends on one waits for it. */
export function expectReconnections(draft: Draft, upstream: Node): void {
  // A rewind brings its source's WAL along. A clone has none from before it began.
  const [source, line] = [(upstream.copiedFrom ?? upstream).foundData, draft.primary.unchecked];
  if (!source || !line || (upstream.copiedFrom && !upstream.rewoundFrom)) return;
  for (const node of draft.standbys) {
    const data = node.foundData;
    if (!data || !node.running || node.streamsFrom || isSlow(node)) continue;
    if (upstreamOf(draft, node, draft.primary) !== upstream || !dials(node, upstream, draft.portOf(upstream))) continue;
    if (!hasDiverged(data, line) && data.position >= source.oldestWal) node.streamFrom(upstream);
  }
}

function refusePortChange(draft: Draft, upstream: Node): boolean {
  const { port } = upstream.server;
  if (draft.portOf(upstream) === port) return false;
  const senders = upstream.seen?.live?.senders.map(({ application }) => application) ?? [];
  const stranded = draft.standbys.filter((node) => {
    if (node.managed && !node.leaving) return false;
    if (!node.seen) return senders.includes(applicationName(node.name));
    return node.streamsFrom === upstream && !dials(node, upstream, port);
  });
  if (stranded.length === 0) return false;
  draft.refusePart(
    upstream,
    `${upstream.name} is not restarted: ${listOf(namesOf(stranded))} cannot be told of its new port, and would stop streaming.`,
  );
  return true;
}

/** Half way through a switchover a standby dials two servers, and after a restart of one it would stay with the other. */
function refuseLossOfFollower(draft: Draft, upstream: Node): boolean {
  const wavering = draft.standbys.filter(
    ({ managed, streamsFrom, inForce }) =>
      !managed && streamsFrom === upstream && new Set(linkIn(inForce).hosts).size > 1,
  );
  if (wavering.length === 0) return false;
  draft.refusePart(
    upstream,
    `${upstream.name} is not restarted: ${listOf(namesOf(wavering))} still dials the former primary too, and cannot be told to stop.`,
  );
  return true;
}

/** Refuses a restart that a standby of this server would not follow. Says whether it did. */
export function refuseUnfollowedRestart(draft: Draft, upstream: Node): boolean {
  return refusePortChange(draft, upstream) || refuseLossOfFollower(draft, upstream);
}
