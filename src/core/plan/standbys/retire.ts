// Removes the members that have left the spec. Their data stays where it is.
import { isListed } from '../../../postgres/quorum.js';
import { listOf } from '../../../text.js';
import { forgetHbaLines } from '../config/hba.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';
import { serverPart } from '../parts.js';
import { activeQuorum, confirmingName } from '../quorum.js';
import { detach, isDetaching, obstacleToDetaching } from './detach.js';
import { foreignSlotsInUse } from './foreign-slots.js';

/** A standby that is new or has failed a step may be meant to take the place of one that is leaving. */
export function unreadyReplacement(draft: Draft): Node | undefined {
  return draft.standbys.find(
    (node) => !node.leaving && !node.server.maintenance && (!node.built || draft.isHeldUp(serverPart(node))),
  );
}

function stillNeeded(draft: Draft, node: Node): string | undefined {
  const quorum = activeQuorum(draft);
  if (quorum && [node.name, confirmingName(node)].some((name) => isListed(quorum, name)))
    return 'the synchronous list still names it';
  if (!draft.nodes.some(({ managed, leaving }) => managed && !leaving)) return 'no other member can record that';
  const replacement = unreadyReplacement(draft);
  if (replacement && node.running) return `${replacement.name}, which may be its replacement, does not work yet`;
  const follower = draft.standbys.find((other) => other.streamsFrom === node && !other.leaving);
  return follower && `${follower.name} still streams from it`;
}

/** Retires those that nothing depends on any more, and with `insist` refuses for the rest. `stopServices` goes before each stop. */
export function retireFormerMembers(
  draft: Draft,
  insist: boolean,
  stopServices: (draft: Draft, node: Node) => void,
): void {
  for (const node of draft.standbys.filter(({ leaving }) => leaving)) {
    const detaches = isDetaching(draft, node);
    if (draft.waitsForWindow && node.running && !detaches) continue;
    const need = stillNeeded(draft, node) ?? (detaches ? obstacleToDetaching(draft, node) : undefined);
    if (need !== undefined) {
      if (insist) draft.refusePart(node, `${node.name} is not ${detaches ? 'detached' : 'removed'}: ${need}.`);
      continue;
    }
    const { name, server, observed } = node;
    const stranded = foreignSlotsInUse(node);
    if (stranded.length > 0 && !detaches)
      draft.warn(node, `The slot ${listOf(stranded)} is in use on ${name}, and stops with it.`);
    if (!observed.seen) {
      draft.warn(
        node,
        `${observed.message} ${name} is removed without being stopped; if it returns, it is refused replication.`,
      );
    } else if (observed.record && node.hasData && detaches) {
      stopServices(draft, node);
      detach(draft, node);
    } else if (observed.record && node.hasData) {
      const reason = `it has left the spec, and stays stopped after a reboot; its data is kept in ${server.dataDir}`;
      stopServices(draft, node);
      draft.add(node, { action: 'stop' }, { reason, impact: node.running ? 'standby-restart' : 'none' });
    }
    draft.retire(node);
    forgetHbaLines(draft);
  }
}
