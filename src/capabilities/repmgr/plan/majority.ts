// The guards never pause, so a plan must leave the primary its majority.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { REPMGR_ROLE } from '../../../postgres/names.js';
import { listOf } from '../../../text.js';
import { type Peer, voterIds } from '../host/cluster-file.js';
import { REPMGR_DATABASE } from '../spec/spec.js';
import { type Member, membersOf, peersOn } from './members.js';
import { isGuarded, repmgrState, witnessOf } from './state.js';

/** Whether a majority of the voters can vote. By default, each server that runs can. */
export function hasMajority(
  draft: Draft,
  members: readonly Member[],
  canVote = (node: Node): boolean => node.running,
): boolean {
  const voters = members.filter(({ peer }) => peer.votes);
  const witness = witnessOf(draft);
  const witnessRuns =
    witness !== undefined && (witness.facts?.guarded === true || repmgrState(draft).files.has(witness.witness));
  return voters.filter(({ node }) => (node ? canVote(node) : witnessRuns)).length * 2 > voters.length;
}

/** Refuses to stop a standby without which the primary would stop. */
export function keepsMajorityWithout(draft: Draft, node: Node, act: string): boolean {
  if (!draft.spec.failover || !isGuarded(draft, draft.primary)) return true;
  const members = membersOf(draft);
  if (!hasMajority(draft, members) || hasMajority(draft, members, (voter) => voter.running && voter !== node))
    return true;
  draft.refusePart(
    node,
    `${node.name} is not ${act}: without its vote ${draft.primary.name} has no majority, and would stop. Bring the other voters back first.`,
  );
  return false;
}

/** Every vote is a login, and what that needs is the same on all standbys. Without it they can elect nobody either. */
function takeNoVotes({ observation }: Draft): boolean {
  const catalog = observation.access?.catalog;
  if (!catalog) return false;
  const role = catalog.roles.get(REPMGR_ROLE);
  const canVote = role?.login && role.superuser && role.passwordFits !== false && role.validUntil === undefined;
  return !canVote || !catalog.databases.has(REPMGR_DATABASE);
}

/** For a server that is about to start as the primary, or to be promoted. */
export function waiveLease(draft: Draft, node: Node): void {
  if (!isGuarded(draft, node)) return;
  const isShutOut = takeNoVotes(draft);
  if (hasMajority(draft, membersOf(draft), (voter) => voter === node || (voter.running && !isShutOut))) return;
  const cause = isShutOut ? "repmgr's role or database is unfit for a vote" : 'too few voters run';
  draft.add(
    node,
    { action: 'waive-lease' },
    { reason: `${cause}, so it takes writes with no lease until it first gets one` },
  );
}

/** A majority of one list overlaps a majority of another only if the two differ by one voter at most. */
function areFarApart(one: readonly number[], other: readonly number[]): boolean {
  return one.filter((id) => !other.includes(id)).length + other.filter((id) => !one.includes(id)).length > 1;
}

/** A voter that is away keeps the old list. */
export function refuseTwoMajorities(draft: Draft, members: readonly Member[]): void {
  const [was, is] = [voterIds(peersOn(draft, draft.primary)), voterIds(members.map(({ peer }) => peer))];
  const away = members.flatMap(({ node, peer }) =>
    node && was.includes(peer.id) && !(node.managed && node.running) ? node.name : [],
  );
  if (was.length > 0 && areFarApart(was, is) && away.length > 0)
    draft.refusePlan(
      undefined,
      `While ${listOf(away)} cannot be told, the voters can change only one at a time: there could be two majorities.`,
    );
}

/** The servers are told one by one. Where that could make two majorities, all first learn to need one of each list. */
export function formerVoters(draft: Draft, members: readonly Member[]): Peer[][] {
  const wanted = voterIds(members.map(({ peer }) => peer));
  const lists = members
    .flatMap(({ node }) => (node?.managed && node.running ? [peersOn(draft, node).filter(({ votes }) => votes)] : []))
    .filter((voters) => voters.length > 0 && areFarApart(voterIds(voters), wanted));
  return [...new Map(lists.map((voters) => [voterIds(voters).join(), voters])).values()];
}
