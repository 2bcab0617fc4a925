// Changes what the primary's commits wait for, and keeps the record's promise about them true.
import { isDeepStrictEqual } from 'node:util';
import { applicationName } from '../../postgres/names.js';
import { COMMIT_SETTINGS, type Quorum, isListed, parseQuorum, renderQuorum } from '../../postgres/quorum.js';
import { canonicalValue, sameValue } from '../../postgres/values.js';
import { countOf, listOf } from '../../text.js';
import { externalsOf } from '../spec/spec.js';
import { configure } from './config/configure.js';
import { desiredCommitRule, quorumFor } from './config/desired.js';
import { streamingName } from './links.js';
import { overriddenForAllRoles, overriddenOn } from './config/overrides.js';
import type { Draft } from './draft.js';
import { namesOf } from './node-facts.js';
import type { CommitRule, Node } from './node.js';
import type { QuorumGate } from './plan.js';
import { activeQuorum, confirmers, externalConfirmers, gateFor, isMet } from './quorum.js';
import { type RecordPatch, updateRecord } from './record.js';
import { unreadyReplacement } from './standbys/retire.js';

/** Weakest first. */
const COMMIT_LEVELS = ['off', 'local', 'remote_write', 'on', 'remote_apply'];

function sameRule({ catalogue }: Draft, a: CommitRule | undefined, b: CommitRule): boolean {
  const quorum = (rule?: CommitRule): string => renderQuorum(parseQuorum(rule?.names ?? '')).toLowerCase();
  return quorum(a) === quorum(b) && sameValue(catalogue, 'synchronous_commit', a?.level, b.level);
}

export function warnIfWeaker(draft: Draft, before: CommitRule, after: CommitRule): void {
  const [was, will] = [parseQuorum(before.names)?.count ?? 0, parseQuorum(after.names)?.count ?? 0];
  const level = (rule: CommitRule): string => canonicalValue(draft.catalogue, 'synchronous_commit', rule.level) ?? 'on';
  const warn = (how: string): void => draft.warn(undefined, `Durability is weakened: ${how}.`);
  if (was > 0 && will === 0) warn('replication becomes asynchronous, so a failover can lose acknowledged commits');
  else if (will < was) warn(`a commit waits for ${countOf(will, 'standby')}, not ${was}`);
  const fell = COMMIT_LEVELS.indexOf(level(after)) < COMMIT_LEVELS.indexOf(level(before));
  if (fell && (will > 0 || level(after) === 'off'))
    warn(`synchronous_commit goes from ${level(before)} to ${level(after)}`);
}

/** From here until `recordGuarantee`, a failover can prove nothing. */
export function withdrawGuarantee(draft: Draft, reason: string): void {
  if (draft.record?.synchronous) updateRecord(draft, reason, { synchronous: undefined });
}

/**
 * For a standby that gets a copy which may be days old, and so lack commits that it once confirmed. Gives the gate by
 * which the others are first seen to hold those. If they cannot, no failover may rely on the list.
 */
export function coverForOldCopy(draft: Draft, node: Node): QuorumGate | undefined {
  const quorum = activeQuorum(draft);
  if (!quorum || !isListed(quorum, node.name)) return undefined;
  const others = confirmers(draft, quorum).filter((other) => other !== node);
  if (others.length >= quorum.count) return { ...gateFor(draft, quorum, others), holding: true };
  withdrawGuarantee(draft, `its copy may lack commits that ${node.name} once confirmed`);
  return undefined;
}

/** Whether the primary's commits wait as its files say. Its arguments, and ALTER ROLE ALL, outrank those. */
function filesDecideCommits(draft: Draft): boolean {
  const { primary } = draft;
  const overridden = [
    ...overriddenOn(draft, primary, primary.written?.settings ?? {}),
    ...overriddenForAllRoles(draft),
  ];
  return !COMMIT_SETTINGS.some((name) => overridden.includes(name));
}

/** A primary whose rule may have been another for a while may have commits that no standby has. */
export function withdrawDoubtfulGuarantee(draft: Draft): void {
  const { primary, record } = draft;
  if (record?.synchronous?.primary === primary.name && (primary.seen?.configEdited || !filesDecideCommits(draft)))
    withdrawGuarantee(
      draft,
      `${primary.name} was configured by someone else, so no failover may rely on the synchronous list yet`,
    );
}

/** A standby that is about to stream under a new name is listed under both until it does. */
export function listRenamedStandbys(draft: Draft): void {
  const { primary } = draft;
  const quorum = activeQuorum(draft);
  const renamed = draft.standbys.filter((node) => {
    const former = streamingName(node);
    return quorum && former !== undefined && isListed(quorum, former) && !isListed(quorum, node.name);
  });
  if (!quorum || !primary.commitRule || renamed.length === 0) return;
  const standbys = [...quorum.standbys, ...namesOf(renamed).map(applicationName)];
  primary.commitRule = { ...primary.commitRule, names: renderQuorum({ ...quorum, standbys }) };
  configure(draft, primary, `let ${listOf(namesOf(renamed))} confirm commits under a new name`);
}

/** A leaving standby that confirms commits keeps its place until its replacement works, unless writes stall anyway. */
function keptForReplacement(draft: Draft): string | undefined {
  const active = activeQuorum(draft);
  const leaver = active && isMet(draft, active) ? confirmers(draft, active).find(({ leaving }) => leaving) : undefined;
  const replacement = leaver && unreadyReplacement(draft);
  return replacement && `${replacement.name}, which may be the replacement of ${leaver.name}, does not work yet`;
}

/** Gives the primary the spec's rule for commits, if enough standbys stream to meet it. Says whether it has it. */
export function applyCommitRule(draft: Draft): boolean {
  const { primary } = draft;
  const rule = desiredCommitRule(draft, primary);
  if (sameRule(draft, primary.commitRule, rule)) return true;
  const quorum = parseQuorum(rule.names);
  if (!primary.managed || !isMet(draft, quorum) || keptForReplacement(draft)) return false;

  withdrawGuarantee(draft, 'while the synchronous list changes, no failover may rely on the old one');
  if (primary.commitRule) warnIfWeaker(draft, primary.commitRule, rule);
  primary.commitRule = rule;
  const listed = quorumFor(draft.spec, primary);
  const reason = listed
    ? `commits wait for ${listed.method === 'any' ? 'any' : 'the first'} ${listed.count} of ${listOf(listed.standbys)}`
    : 'commits wait for no standby';
  configure(draft, primary, reason, quorum && gateFor(draft, quorum, confirmers(draft, quorum)));
  return true;
}

/** A primary that is stalled gets the new rule before any slow work, if that ends the stall. */
export function relieveStall(draft: Draft): void {
  if (!isMet(draft, activeQuorum(draft))) applyCommitRule(draft);
}

function absentReceivers(draft: Draft, quorum: Quorum): string[] {
  const present = externalConfirmers(draft, quorum).map((name) => name.toLowerCase());
  const listed = externalsOf(draft.spec).filter(({ name }) => isListed(quorum, name));
  return listed.map(({ name }) => name).filter((name) => !present.includes(name.toLowerCase()));
}

/** A receiver can be started only once an apply has given it its role, its slot and its access. */
function awaitsReceivers(draft: Draft, quorum: Quorum): boolean {
  const count = quorum.count - absentReceivers(draft, quorum).length;
  return !isMet(draft, quorum) && isMet(draft, { ...quorum, count });
}

export function requireCommitRule(draft: Draft): void {
  const { primary } = draft;
  const shortOf = (quorum: Quorum): string => {
    const away = draft.standbys.filter(
      (node) => isListed(quorum, node.name) && !confirmers(draft, quorum).includes(node),
    );
    const names = [...namesOf(away), ...absentReceivers(draft, quorum)];
    return `it needs ${countOf(quorum.count, 'standby')}, and ${listOf(names) || 'the rest'} cannot confirm`;
  };
  const wanted = parseQuorum(desiredCommitRule(draft, primary).names);
  const isPending = !applyCommitRule(draft) && primary.managed;
  if (isPending && wanted && awaitsReceivers(draft, wanted)) {
    const names = listOf(absentReceivers(draft, wanted));
    draft.warn(
      primary,
      `The synchronous list is not in force until ${names} streams from ${primary.name}. Start that, and apply again.`,
    );
  } else if (isPending) {
    const because =
      wanted && !isMet(draft, wanted) ? `every write would stall: ${shortOf(wanted)}` : keptForReplacement(draft);
    if (because) draft.refusePart(primary, `The synchronous list is not changed, because ${because}.`);
  }
  const active = activeQuorum(draft);
  // A standby that the workstation cannot reach may still be streaming.
  const stopped = draft.standbys
    .filter(({ seen, running }) => seen?.live && !running)
    .map(({ name }) => applicationName(name));
  const senders = primary.seen?.live?.senders.filter(
    ({ syncState, application }) => (syncState === 'sync' || syncState === 'quorum') && !stopped.includes(application),
  );
  if (active && !isMet(draft, active) && (senders?.length ?? 0) < active.count) {
    draft.warn(
      primary,
      `Writes stall on ${primary.name}: ${shortOf(active)}. Bring a standby back, or change replication.synchronous.`,
    );
  }
}

/** Records who holds the commits, once a quorum holds every one so far, and whatever else has changed. */
export function recordGuarantee(draft: Draft, reason: string, patch: RecordPatch = {}): void {
  const { primary, record } = draft;
  if (draft.manager.choosesQuorum(draft)) return updateRecord(draft, reason, { ...patch, synchronous: undefined });
  const listed = quorumFor(draft.spec, primary);
  const promise = listed && { ...listed, primary: primary.name };
  const quorum = activeQuorum(draft);
  const canVouch = filesDecideCommits(draft) && (primary.managed || !primary.seen?.configEdited);
  const inForce = canVouch && sameRule(draft, primary.commitRule, desiredCommitRule(draft, primary));
  if (inForce && isDeepStrictEqual(record?.synchronous, promise)) return updateRecord(draft, reason, patch);
  if (inForce && quorum && isMet(draft, quorum)) {
    const gate = gateFor(draft, quorum, confirmers(draft, quorum));
    return updateRecord(draft, reason, { ...patch, synchronous: promise }, gate);
  }
  const held = record?.synchronous;
  const stillTrue =
    held?.primary === primary.name &&
    sameRule(draft, primary.commitRule, { names: renderQuorum(held), level: held.commit });
  updateRecord(draft, reason, { ...patch, synchronous: stillTrue ? held : undefined });
}
