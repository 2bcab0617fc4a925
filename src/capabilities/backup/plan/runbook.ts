// The last stage of a plan: what backups need once the servers are as they will stay.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { completeArchive } from './archiving.js';
import { removeSetup, removeSourceAccess } from './removal.js';
import { applyRetention } from './retention.js';
import { installTimers, setTimers } from './schedules.js';

const retiredIn = planningState(() => new Set<Node>());

/** It acts once for a server. */
export function retireBackups(draft: Draft, node: Node): void {
  if (!node.managed || retiredIn(draft).has(node)) return;
  retiredIn(draft).add(node);
  setTimers(draft, node, {});
  removeSetup(draft, node, 'it has left the cluster');
}

export function finishBackups(draft: Draft): void {
  for (const node of draft.nodes.filter(({ managed, retired }) => managed && retired)) retireBackups(draft, node);
  applyRetention(draft);
  installTimers(draft);
  for (const node of draft.nodes.filter(({ managed, leaving }) => managed && !leaving)) {
    if (!draft.spec.archive) removeSetup(draft, node, 'nothing is archived any more; the repository is kept');
    if (node.seen?.backup?.hasRestoreSetup && node.seen.data.kind === 'cluster') removeSourceAccess(draft, node);
  }
  completeArchive(draft);
}
