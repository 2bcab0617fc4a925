// Makes hosts ready for a server.
import { installSoftware, partOfInstall } from '../../capabilities/software/plan/install.js';
import { provideCertificates } from '../../capabilities/tls/plan/certificates.js';
import { serverPart } from './dependencies.js';
import type { Draft } from './draft.js';
import type { Node } from './node.js';

/** Installs packages on these nodes, has their servers start at boot, and gives them certificates. `urgent` leaves out what can wait. */
export function prepareHosts(draft: Draft, nodes: Node[], urgent = false): void {
  installSoftware(draft, nodes, urgent);
  for (const node of nodes)
    if (node.managed && !node.prepared && !(node.leaving && node.seen?.record)) addPrepareStep(draft, node);
  if (!urgent) provideCertificates(draft);
}

export function addPrepareStep(draft: Draft, node: Node): void {
  const reason = node.server.local
    ? "make pgsteady's directory beside the data"
    : 'start at boot, behind the boot check';
  const needs = draft.software.installing.has(node) ? [partOfInstall(draft, node)] : [];
  draft.add(node, { action: 'prepare' }, { reason, parallel: true, part: serverPart(node), needs });
  node.prepared = true;
}
