// Lets go of a standby that is to run on by itself.
import { detachmentOf } from '../../observe/members.js';
import type { ServerConfig } from '../../server/files.js';
import { configChanges } from '../config/changes.js';
import { DECODING_WAITS_FOR } from '../config/decoding.js';
import { idleArchiveCommand, linkSettings } from '../config/desired.js';
import type { Draft } from '../draft.js';
import { whyLeftAlone } from '../node-facts.js';
import type { Node } from '../node.js';

/** What would let it write to the cluster's archive, wait for the cluster's standbys, or hold the primary back. */
const OF_A_MEMBER = [
  'primary_slot_name',
  'restore_command',
  'archive_timeout',
  'synchronous_standby_names',
  DECODING_WAITS_FOR,
  'sync_replication_slots',
  'hot_standby_feedback',
  'wal_retrieve_retry_interval',
];

export function isDetaching({ spec }: Draft, { leaving, server }: Node): boolean {
  return leaving && detachmentOf(spec, server) !== undefined;
}

/** A switchover stops the old primary, and starts it again only as a member. */
export function refuseDetachedPrimary(draft: Draft): void {
  const { primary } = draft;
  if (isDetaching(draft, primary))
    draft.refusePlan(primary, `${primary.name} is the primary, and only a standby can be detached. Switch over first.`);
}

export function obstacleToDetaching({ options }: Draft, node: Node): string | undefined {
  if (options.failed?.some(({ server }) => server === node.name)) return 'a step has failed there';
  return node.managed
    ? undefined
    : `it ${whyLeftAlone(node)}, and so keeps its manager and timers. To give up on it, take it out of the spec`;
}

function loosenConfig(draft: Draft, node: Node, { settings, hba, ident }: ServerConfig): void {
  const { primary_conninfo: link } = linkSettings(draft, node, [node.streamsFrom ?? draft.primary]);
  const config = {
    settings: {
      ...Object.fromEntries(Object.entries(settings).filter(([name]) => !OF_A_MEMBER.includes(name))),
      archive_command: idleArchiveCommand(node),
      ...(link !== undefined && { primary_conninfo: link }),
    },
    hba,
    ident,
  };
  draft.add(
    node,
    { action: 'configure', config },
    {
      reason: "stream with no slot, and never write to the cluster's archive",
      impact: node.running ? 'reload' : 'none',
      changes: configChanges(draft, node, config),
    },
  );
}

export function detach(draft: Draft, node: Node): void {
  if (node.written) loosenConfig(draft, node, node.written);
  if (draft.primary.seen?.live?.replicationOrigins)
    draft.warn(
      node,
      `Once promoted, ${node.name} would take the changes that the cluster's subscriptions are meant to get. Restart it with max_logical_replication_workers = 0 first.`,
    );
  const state = node.running ? 'it runs on' : 'it stays stopped';
  draft.add(node, { action: 'detach' }, { reason: `forget it; ${state}, and no WAL is kept for it` });
}
