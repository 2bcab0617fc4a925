// What `destroy` does, as `onDelete` says.
import { listOf } from '../../text.js';
import { clusterData } from '../observe/state.js';
import { isFormerIdentity } from '../server/record.js';
import { mayStopPrimary } from './ask.js';
import { Draft } from './draft.js';
import { namesOf } from './node-facts.js';
import type { Node } from './node.js';

/** Only a directory that this cluster's record claims, and that holds nothing else, is touched. */
function isOurs({ spec, found }: Draft, { seen, observed }: Node): boolean {
  const systemId = clusterData(observed)?.systemId;
  if (!seen || seen.data.kind === 'foreign' || (seen.record && seen.record.record.cluster !== spec.name)) return false;
  return systemId === undefined
    ? seen.record !== undefined || seen.prepared
    : seen.record !== undefined && (systemId === (found?.systemId ?? systemId) || isFormerIdentity(found, systemId));
}

/** `stopServices` goes before the servers stop. With `options.owner`, nothing is done unless they still name that owner. */
export function destroyCluster(draft: Draft, stopServices: (nodes: Node[]) => void): void {
  const { spec, found, options } = draft;
  if (spec.onDelete === 'retain') return draft.warn(undefined, 'onDelete is retain, so the cluster is left running.');
  if (options.owner !== undefined && found?.owner !== undefined && found.owner !== options.owner) {
    return draft.warn(undefined, 'Another Pulumi resource has taken the cluster over, so it is left running.');
  }
  draft.refusePlanIfAny(
    draft.nodes.flatMap(({ observed, name, leaving, server }) => {
      if (server.maintenance)
        return { server: name, message: `${name} is in maintenance. End that before destroying the cluster.` };
      if (observed.seen || leaving) return [];
      return {
        server: name,
        message: `${observed.message} If it is gone for good, take ${name} out of the spec first.`,
      };
    }),
  );
  // The primary goes first: its standbys then have its last record, and no commit is left waiting for them.
  const nodes = draft.nodes
    .filter((node) => isOurs(draft, node))
    .sort((a, b) => Number(b.writable) - Number(a.writable));
  if (spec.onDelete === 'stop') {
    if (nodes[0]?.writable) {
      draft.primary = nodes[0];
      mayStopPrimary(draft, 'refusePlan');
    }
    stopServices(nodes);
    for (const node of nodes.filter(({ seen, prepared, server }) => seen?.running || (prepared && !server.local))) {
      const reason = `it stays stopped after a reboot; its data is kept in ${node.server.dataDir}`;
      draft.add(node, { action: 'stop' }, { reason, impact: node.writable ? 'write-pause' : 'standby-restart' });
    }
    return;
  }
  if (nodes.some(({ server }) => !server.local)) {
    const { token, granted } = draft.consent(
      'purge',
      draft.nodes.slice(0, spec.servers.length),
      found?.promotion.epoch,
    );
    if (!granted)
      draft.refusePlan(
        undefined,
        `onDelete is purge, which deletes all of the data on ${listOf(namesOf(nodes))}. That needs consent.`,
        token,
      );
  }
  stopServices(nodes);
  for (const node of nodes) {
    draft.add(
      node,
      { action: 'purge' },
      { reason: `delete ${node.server.dataDir}, and the server's files`, impact: 'destructive' },
    );
  }
}
