// Has a server start at boot, behind the boot check.
import type { Draft } from './draft.js';
import type { Node } from './node.js';
import { type Part, serverPart } from './parts.js';

/** Those of `nodes` that lack pgsteady's directories or the boot check. */
export function unprepared(nodes: readonly Node[]): Node[] {
  return nodes.filter((node) => node.managed && !node.prepared && !(node.leaving && node.seen?.record));
}

export function addPrepareStep(draft: Draft, node: Node, needs: Part[]): void {
  const reason = node.server.local
    ? "make pgsteady's directory beside the data"
    : 'start at boot, behind the boot check';

  draft.add(node, { action: 'prepare' }, { reason, parallel: true, part: serverPart(node), needs });
  node.prepared = true;
}
