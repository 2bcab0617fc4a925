// The proof that a failover loses nothing rests on the record. The old primary's own files cannot add to it, since a
// rule can be changed and changed back, but they can show that it does not hold.
import { applicationName, slotOf } from '../../../postgres/names.js';
import { COMMIT_SETTINGS, FLUSHING_LEVELS, parseQuorum, renderQuorum } from '../../../postgres/quorum.js';
import { canonicalValue } from '../../../postgres/values.js';
import { type Lsn, formatLsn, mayEndMidRecord } from '../../../postgres/wal.js';
import type { Draft } from '../draft.js';
import { lineOf, timelineOf } from '../node-facts.js';
import type { Node } from '../node.js';

export function hasReadableFiles({ seen }: Node): boolean {
  return seen?.data.kind === 'cluster' && seen.written !== undefined;
}

/** ALTER ROLE ALL outranks the files, and every standby has a copy of what it has set. */
function disproofInCatalog({ catalogue, nodes }: Draft): string | undefined {
  const level = nodes
    .map(({ seen }) => seen?.live?.forAllRoles?.synchronous_commit)
    .find(
      (set) =>
        set !== undefined && !FLUSHING_LEVELS.includes(canonicalValue(catalogue, 'synchronous_commit', set) ?? ''),
    );
  return level && `ALTER ROLE ALL has set synchronous_commit to ${level}`;
}

function disproofInFiles({ catalogue, found }: Draft, old: Node): string | undefined {
  const { seen, name } = old;
  if (!seen?.written || !hasReadableFiles(old)) return undefined;
  const { written, commandLine = {} } = seen;
  const settings = { ...written.settings, ...commandLine };
  const outside = COMMIT_SETTINGS.find((setting) => setting in commandLine || setting in written.origins);
  const origin = outside && ` (${outside} was set in ${written.origins[outside] ?? 'its command line'})`;
  const rule = parseQuorum(settings.synchronous_standby_names ?? '');
  const level = canonicalValue(catalogue, 'synchronous_commit', settings.synchronous_commit) ?? 'on';
  if (!rule || !FLUSHING_LEVELS.includes(level))
    return `by the configuration of ${name}, commits waited for no standby to flush them${origin ?? ''}`;
  const recorded = found?.synchronous?.primary === name ? found.synchronous : undefined;
  if (recorded && rule.count < recorded.count)
    return `${name} has the synchronous list ${renderQuorum(rule)}, which is weaker than the recorded one${origin ?? ''}`;
  if (seen.configEdited || written.tampered.length > 0)
    return `someone has changed the configuration files of ${name} since its synchronous list was recorded${origin ?? ''}`;
  return undefined;
}

/** With automatic failover, the primary has told the members of the rule that it ran with. */
function disproofByVoters(draft: Draft, old: Node): string | undefined {
  const heard = draft.manager.lastReportOf(draft, old);
  const recorded = draft.found?.synchronous;
  if (!heard || recorded?.primary !== old.name || heard.timeline < timelineOf(old)) return undefined;
  const rule = parseQuorum(heard.names);
  if (!rule || !FLUSHING_LEVELS.includes(heard.level))
    return `as the voters last heard, commits on ${old.name} waited for no standby to flush them`;
  const promised = recorded.standbys.map((name) => applicationName(name).toLowerCase());
  if (rule.count < recorded.count || rule.standbys.some((name) => !promised.includes(name.toLowerCase())))
    return `as the voters last heard, ${old.name} had the synchronous list ${heard.names}, which is weaker than the recorded one`;
  const hasEarlierCommits = (node: Node): boolean =>
    node !== old && (timelineOf(node) > heard.timeline || lineOf(node).position >= heard.since);
  return draft.nodes.some(hasEarlierCommits)
    ? undefined
    : `the synchronous list of ${old.name} is known only from ${formatLsn(heard.since)} on, which no standby has reached`;
}

/** Why the rule for commits on a former primary may not have been the recorded one. */
export function disproofBy(draft: Draft, old: Node): string | undefined {
  return disproofInFiles(draft, old) ?? disproofInCatalog(draft) ?? disproofByVoters(draft, old);
}

/** Where a standby's WAL ends, if that can be told without replaying more of it. */
export function finalPositionOf(node: Node): Lsn | undefined {
  if (!node.running) return node.foundData?.endsBy;
  return node.seen?.live?.recovery === 'waiting' ? lineOf(node).position : undefined;
}

/** A slot shows what its standby had flushed by the old primary's last checkpoint. The new line of WAL forks at `fork`. */
export function lossOfConfirmedWal(old: Node, standbys: Node[], fork: Lsn = Infinity): string | undefined {
  const slots = old.foundData?.storedSlots ?? [];
  for (const { name, server } of standbys) {
    const confirmed = slots.find((slot) => slot.name === slotOf(server))?.restart ?? 0;
    if (confirmed > fork && !mayEndMidRecord(confirmed))
      return `${name} had confirmed WAL up to ${formatLsn(confirmed)}, and has lost some of that, as if its disk was put back`;
  }
  return undefined;
}
