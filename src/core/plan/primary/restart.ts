// Restarts the primary in the way that the spec asks for.
import { mayStopPrimary } from '../ask.js';
import { leaveRestartToUser, primaryRestart, restartPrimaryInPlace } from '../config/restarts.js';
import type { Draft } from '../draft.js';
import { standIn, standInObstacle, switchOver } from './switchover.js';

export function restartPrimary(draft: Draft): void {
  const { primary, spec, options } = draft;
  const restart = primaryRestart(draft);
  if (!restart) return;
  const mode = spec.rollout.primaryRestart;
  if (mode === 'manual' && !options.restart) return leaveRestartToUser(draft, restart);
  if (!mayStopPrimary(draft, 'refusePart')) return;
  if (mode === 'switchover') {
    const obstacle = standInObstacle(draft, restart.lowering);
    const substitute = obstacle === undefined ? standIn(draft) : undefined;
    if (substitute) {
      switchOver(draft, substitute, `it stands in while ${primary.name} restarts`);
      return switchOver(draft, primary, 'back to the primary, now restarted');
    }
    const why = obstacle ?? 'no standby can stand in for it';
    draft.warn(primary, `${primary.name} restarts in place, not by a switchover: ${why}.`);
  }
  restartPrimaryInPlace(draft, restart);
}
