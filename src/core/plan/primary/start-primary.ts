// Starts a primary that is stopped, once enough members can say that it was not replaced.
import { limitsFrom } from '../../../postgres/catalogue.js';
import { listOf } from '../../../text.js';
import { limitsIn, restartTarget, startUp } from '../config/configure.js';
import { standbysShortOf } from '../config/limits.js';
import type { Draft } from '../draft.js';
import { namesOf, whyLeftAlone } from '../node-facts.js';
import type { Node } from '../node.js';
import { PRIMARY, ROLLOUT } from '../parts.js';
import { latestPromotion } from '../record.js';
import { expectReconnections } from '../standbys/reconnect.js';
import { majorityOf, votersOf } from './fencing.js';

/** The same question as the boot check asks, put to the records rather than to the running servers. */
export function startPrimary(draft: Draft, node: Node): void {
  if (!node.managed) {
    const why = node.server.maintenance ? 'is stopped, and in maintenance' : whyLeftAlone(node);
    draft.refusePlan(node, `The primary, ${node.name}, ${why}. Nothing can be planned without it.`);
  }
  const voters = votersOf(draft, node);
  const silent = voters.filter((voter) => voter !== node && !voter.seen?.record);
  if (voters.length - silent.length < majorityOf(voters)) {
    const { token, granted } = draft.consent('start', [node], [latestPromotion(draft).epoch, node.foundData?.position]);
    const risk = `${listOf(namesOf(silent))} cannot be asked whether it has been replaced`;
    if (!granted)
      draft.refusePlan(
        node,
        `The primary, ${node.name}, is stopped, and ${risk}. If none of them was promoted, consent to starting it.`,
        token,
      );
    draft.warn(node, `${node.name} starts as the primary although ${risk}.`);
  }
  // The standbys may not have been raised yet, so no limit rises here.
  const desired = limitsIn(draft, restartTarget(draft, node));
  const last = node.written ? node.foundData?.limits : undefined;
  const mayFall = !last || standbysShortOf(draft, last).length === 0;
  const limits = !mayFall ? last : limitsFrom((name) => Math.min(desired[name], last?.[name] ?? Infinity));
  draft.manager.beforeTakingWrites(draft, node);
  const { startup, changes } = startUp(draft, node, restartTarget(draft, node, limits));
  node.takeWrites();
  draft.add(
    node,
    { action: 'start', startup },
    {
      reason: 'the primary is stopped, and no other server has been promoted',
      changes,
      part: PRIMARY,
      needs: [ROLLOUT],
    },
  );
  expectReconnections(draft, node);
}
