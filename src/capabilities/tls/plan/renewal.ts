// A server on an SSH host has a timer for as long as it uses a certificate of the cluster's CA.
import { isDeepStrictEqual } from 'node:util';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { type Part, ROLLOUT } from '../../../core/plan/parts.js';
import { renewalFiles } from '../host/renewal.js';
import { namesFor } from '../spec/holders.js';
import { offersOurs, tlsMode } from './settings.js';
import { heldBy } from './state.js';

function renewalPart({ name }: Node): Part {
  return `the renewal of ${name}'s certificate`;
}

export function stopRenewal(draft: Draft, node: Node): void {
  const held = heldBy(draft, node.server);
  if (!held?.renewal || node.server.maintenance) return;
  draft.add(
    node,
    { action: 'renewal', directory: held.directory, files: {} },
    { reason: 'stop the timer that renews its certificate', parallel: true, part: renewalPart(node), needs: [ROLLOUT] },
  );
  held.renewal = undefined;
}

function alignRenewal(draft: Draft, node: Node): void {
  const held = heldBy(draft, node.server);
  if (!held) return;
  const isFromAuthority = held.authority !== undefined && held.certificate?.root === held.authority;
  // In another mode, it stays in use for as long as the change is held up.
  const isInUse = tlsMode(draft) === 'managed' || offersOurs(draft, node);
  if (!isFromAuthority || !isInUse) return stopRenewal(draft, node);
  const files = renewalFiles(held.directory, node.server.dataDir, namesFor(draft.spec, node.server));
  const found = held.renewal;
  if (found?.running && isDeepStrictEqual(found.files, files)) return;
  const reason = found
    ? `${found.running ? 'update' : 'start'} the timer that renews its certificate`
    : 'a timer that renews its certificate, with no apply';
  draft.add(
    node,
    { action: 'renewal', directory: held.directory, files },
    { reason, parallel: true, part: renewalPart(node), needs: [ROLLOUT] },
  );
  held.renewal = { files, running: true };
}

export function alignRenewals(draft: Draft): void {
  for (const node of draft.nodes)
    if (node.managed && node.prepared && !node.leaving && !node.server.local) alignRenewal(draft, node);
}
