// A promotion writes the new primary's limits into the WAL, so a failover in the middle of a rollout must not bring in
// higher ones than the other standbys have.
import { LIMITS, type Limits, limitsFrom } from '../../../postgres/catalogue.js';
import { listOf } from '../../../text.js';
import { limitsIn, restartSettings, restartTarget, startUp, withLimits } from '../config/configure.js';
import { controlLimits, highest } from '../config/limits.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

/** The highest limits, up to those that the target has, that every other copy can follow. */
function takeoverLimits(draft: Draft, target: Node): Limits {
  const control = controlLimits(target);
  // An unseen server is known to have only what the WAL asks for, which the control file shows once it is replayed.
  const unseen = target.seen?.live?.recovery === 'waiting' ? control : undefined;
  const others = draft.standbys
    .filter((node) => node.built && !node.leaving)
    .flatMap((node) => (node.seen ? (node.written ? limitsIn(draft, node.inForce) : []) : (unseen ?? [])));
  const own = limitsIn(draft, target.written ? target.inForce : restartTarget(draft, target));
  // The failover may yet be called off, and the target then has to replay what the old primary wrote.
  const old = draft.find(draft.record?.promotion.from?.server);
  const written = highest(old && controlLimits(old));
  return highest(
    control,
    limitsFrom((name) => Math.min(own[name], ...others.map((limits) => Math.max(limits[name], written[name])))),
  );
}

/** Has the target running as a standby, with limits under which its promotion pauses no one's replay. */
export function readyForPromotion(draft: Draft, target: Node): void {
  const limits = takeoverLimits(draft, target);
  const current = limitsIn(draft, target.inForce);
  const excess = LIMITS.filter((name) => current[name] > limits[name]);
  const { running } = target;
  if (running && excess.length === 0) return;
  const settings = running ? restartSettings(draft, target.inForce) : restartTarget(draft, target);
  const { startup, changes } = startUp(
    draft,
    target,
    withLimits(draft, settings, limits),
    running ? undefined : limits,
  );
  startup.asPrimary = false;
  if (!running) {
    const reason = 'as a standby, to replay the WAL that it has';
    return draft.add(target, { action: 'start', startup }, { reason, changes });
  }
  draft.add(
    target,
    { action: 'restart', startup, primary: target.name, lowering: limits, followers: [] },
    {
      reason: `with its higher ${listOf(excess)}, its promotion could pause replay on the other standbys`,
      impact: 'standby-restart',
      changes,
    },
  );
}
