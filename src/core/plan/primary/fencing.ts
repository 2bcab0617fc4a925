// Keeps a former primary from taking writes: by a fence where it can be reached, and otherwise by its boot check.
import { LIMITS } from '../../../postgres/catalogue.js';
import { configChanges } from '../config/changes.js';
import { limitsIn, withLimits } from '../config/configure.js';
import { controlLimits, highest } from '../config/limits.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

/** Those whom `primary` asks at boot, and itself, as the record has them. */
export function votersOf(draft: Draft, primary: Node): Node[] {
  return draft.nodes.filter(
    (node) => node === primary || (draft.member(node)?.built && draft.member(node)?.promotable),
  );
}

export function majorityOf(voters: readonly Node[]): number {
  return Math.floor(voters.length / 2) + 1;
}

export function canFence({ seen, server }: Node): boolean {
  return seen !== undefined && !server.maintenance;
}

/** Whether a primary that cannot be fenced could pass its boot check, once these servers know of its replacement. */
export function isUnheld(draft: Draft, old: Node, told: Node[]): boolean {
  if (canFence(old)) return false;
  // An earlier try has rewritten the record, so it no longer shows whom the old primary would ask.
  const earlier = draft.found?.promotion;
  if (old.server.local || (earlier?.from?.server === old.name && earlier.unheld)) return true;
  const voters = votersOf(draft, old);
  return voters.filter((voter) => !told.includes(voter)).length >= majorityOf(voters);
}

/** Lower limits may have been written for a restart that was left to the user. A standby does not start with them. */
function restoreLimits(draft: Draft, node: Node): void {
  const [{ written }, control] = [node, controlLimits(node)];
  if (!written || !control || node.leftAloneBecause !== undefined) return;
  const own = limitsIn(draft, written.settings);
  if (LIMITS.every((name) => own[name] >= control[name])) return;
  const config = {
    settings: withLimits(draft, written.settings, highest(own, control)),
    hba: written.hba,
    ident: written.ident,
  };
  draft.add(
    node,
    { action: 'configure', config },
    {
      reason: 'keep the limits that it needs in order to start as a standby',
      changes: configChanges(draft, node, config),
    },
  );
  node.written = { ...written, ...config };
  node.inForce = config.settings;
}

export function fence(draft: Draft, node: Node, why: string): void {
  if (!canFence(node)) {
    draft.warn(
      node,
      `${node.name} cannot be fenced, and may still take writes. Keep clients away from it, or power it off.`,
    );
    return;
  }
  const wasUp = node.seen?.running ?? false;
  if (!wasUp) restoreLimits(draft, node);
  draft.add(
    node,
    { action: 'fence' },
    {
      reason: `${why}; it ${wasUp ? 'stops, and ' : ''}can start only as a standby`,
      impact: wasUp ? 'destructive' : 'none',
    },
  );
  node.fence();
  for (const follower of draft.nodes) if (follower.streamsFrom === node) follower.streamFrom(undefined);
  if (!wasUp) return;
  // Nothing may hold up the fence of a server that is taking writes.
  restoreLimits(draft, node);
  // Its WAL was still growing, so what a rejoin would discard cannot be said yet.
  node.leaveAlone();
  draft.warn(node, `Once ${node.name} is stopped, plan again to rejoin it.`);
}

/** Fences every other server that could start as a primary. */
export function fenceClaimants(draft: Draft): void {
  for (const node of draft.standbys) {
    if (node.hasData && !node.fenced) fence(draft, node, `${node.name} is no longer the primary`);
  }
}
