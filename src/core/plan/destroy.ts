// What `destroy` does, as `onDelete` says.
import { mayStopPrimary } from '../../capabilities/backup/plan/archiving.js';
import { dismantleBackups } from '../../capabilities/backup/plan/removal.js';
import { removeFailover, removeWitnesses } from '../../capabilities/repmgr/plan/runbook.js';
import { removeProxies } from '../../capabilities/routing/plan/proxies.js';
import { stopRenewal } from '../../capabilities/tls/plan/renewal.js';
import { listOf } from '../../text.js';
import { type Observation, clusterData } from '../observe/state.js';
import type { Spec } from '../spec/spec.js';
import { Draft } from './draft.js';
import { namesOf } from './node-facts.js';
import type { Node } from './node.js';
import type { Plan, PlanOptions } from './plan.js';

/** Only a directory that this cluster's record claims, and that holds nothing else, is touched. */
function isOurs({ spec, found }: Draft, { seen, observed }: Node): boolean {
  const systemId = clusterData(observed)?.systemId;
  if (!seen || seen.data.kind === 'foreign' || (seen.record && seen.record.record.cluster !== spec.name)) return false;
  return systemId === undefined
    ? seen.record !== undefined || seen.prepared
    : seen.record !== undefined && systemId === (found?.systemId ?? systemId);
}

function stopServices(draft: Draft, nodes: Node[]): void {
  removeProxies(draft, true);
  for (const node of nodes) removeFailover(draft, node, 'the cluster is stopping');
  removeWitnesses(draft, true);
  dismantleBackups(draft, nodes);
  for (const node of nodes) stopRenewal(draft, node);
}

function destroy(draft: Draft): void {
  const { spec, found, options } = draft;
  if (spec.onDelete === 'retain') return draft.warn(undefined, 'onDelete is retain, so the cluster is left running.');
  if (options.owner !== undefined && found?.owner !== undefined && found.owner !== options.owner) {
    return draft.warn(undefined, 'Another Pulumi resource has taken the cluster over, so it is left running.');
  }
  draft.refuseAll(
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
      mayStopPrimary(draft, 'refuse');
    }
    stopServices(draft, nodes);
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
      draft.refuse(
        undefined,
        `onDelete is purge, which deletes all of the data on ${listOf(namesOf(nodes))}. That needs consent.`,
        token,
      );
  }
  stopServices(draft, nodes);
  for (const node of nodes) {
    draft.add(
      node,
      { action: 'purge' },
      { reason: `delete ${node.server.dataDir}, and the server's files`, impact: 'destructive' },
    );
  }
}

/** With `owner`, nothing is done unless the servers still name that owner. */
export function planDestroy(spec: Spec, observation: Observation, options: PlanOptions = {}): Plan {
  // Each step counts on all before it, so none follows a failure.
  return new Draft(spec, observation, options).finish(options.failed ? () => undefined : destroy);
}
