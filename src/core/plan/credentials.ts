// The replication role, and its password on every server.
import { listOf } from '../../text.js';
import type { Draft } from './draft.js';
import { namesOf } from './node-facts.js';

/** Every server keeps the replication password, and the role takes it. */
export function shareCredentials(draft: Draft): void {
  const { primary } = draft;
  const works = draft.nodes.filter(({ seen }) => seen?.live?.roleReady);
  // A standby may not have replayed a change of the role yet, so a running primary's word counts first.
  const verified =
    works.find((node) => node === primary) ?? works.find(() => !primary.seen?.live || !primary.seen.passwordPrint);
  const keeper = verified ?? [primary, ...draft.nodes].find(({ seen }) => seen?.passwordPrint);
  const print = keeper?.seen?.passwordPrint;
  const copyTo = draft.nodes.filter(
    (node) => node.managed && !node.leaving && (!print || node.seen?.passwordPrint !== print),
  );
  const setRole = !verified && primary.managed;
  if ((!setRole && copyTo.length === 0) || (!keeper && !setRole)) return;
  const parts = [
    ...(setRole
      ? [keeper ? 'make sure of the replication role' : 'a replication role, with a generated SCRAM password']
      : []),
    ...(copyTo.length > 0
      ? [`keep ${setRole ? 'its' : 'the replication'} password on ${listOf(namesOf(copyTo))}`]
      : []),
  ];
  draft.add(
    primary,
    { action: 'credentials', keptBy: keeper?.name, setRole, copyTo: namesOf(copyTo) },
    { reason: parts.join('; ') },
  );
}
