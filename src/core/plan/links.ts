// What a standby's settings say of whom it dials.
import { memoized } from '../../memo.js';
import type { Settings } from '../../postgres/catalogue.js';
import { parseConninfo } from '../../postgres/quote.js';
import type { Draft } from './draft.js';
import type { Node } from './node.js';

/** Whether loading `settings` makes a standby drop its connection and dial again. */
export function relinks({ inForce }: Node, settings: Settings): boolean {
  return ['primary_conninfo', 'primary_slot_name'].some((name) => (inForce[name] ?? '') !== (settings[name] ?? ''));
}

/** Whom a server with these settings dials, and under what name. */
export const linkIn = memoized(({ primary_conninfo: link = '', cluster_name: cluster }: Settings) => {
  const { host = '', port = '', application_name: name = cluster || 'walreceiver' } = parseConninfo(link);
  return { hosts: host.split(','), ports: port.split(',').map(Number), name: link ? name : undefined };
});

/** The name under which a standby streams now, which after a rename is not its own. */
export function streamingName({ inForce }: Node): string | undefined {
  return linkIn(inForce).name;
}

/** Where `node` streams from while `primary` is the primary, which need not be the spec's. */
export function upstreamOf(draft: Draft, node: Node, primary: Node): Node {
  const { spec } = draft;
  const direct = node.name === spec.primary || spec.replication.synchronous?.standbys.includes(node.name);
  return (direct ? undefined : draft.find(node.server.upstream)) ?? primary;
}
