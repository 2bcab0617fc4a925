// Questions about who confirms the primary's commits, as the draft stands.
import { memoized } from '../../memo.js';
import { applicationName } from '../../postgres/names.js';
import { type Quorum, isListed, parseQuorum } from '../../postgres/quorum.js';
import { linkIn, streamingName } from './links.js';
import type { Draft } from './draft.js';
import type { CommitRule, Node } from './node.js';
import type { QuorumGate } from './plan.js';

const quorumIn = memoized(({ names }: CommitRule) => parseQuorum(names));

/** What the primary waits for now, in application names. */
export function activeQuorum({ primary }: Draft): Quorum | undefined {
  return primary.commitRule && quorumIn(primary.commitRule);
}

/** The name that the primary knows a standby by: after a rename, the old one, until it has dialled again. */
export function confirmingName(node: Node): string {
  const streaming = streamingName(node);
  return streaming === undefined || streaming === applicationName(node.name) ? node.name : streaming;
}

/** The standbys that can confirm a commit under this quorum of application names. */
export function confirmers(draft: Draft, quorum: Quorum): Node[] {
  return draft.standbys.filter((node) => node.streamsFrom === draft.primary && isListed(quorum, confirmingName(node)));
}

/** The receivers that pgsteady does not run and that can confirm a commit, whether or not the spec still has them. */
export function externalConfirmers(draft: Draft, quorum: Quorum): string[] {
  const { spec, primary, nodes, options } = draft;
  const declared = (spec.replication.external ?? []).map(({ name }) => name);
  const senders = primary.seen?.live?.senders.filter(({ state, flush }) => state === 'streaming' && flush > 0) ?? [];
  const streaming = options.assumesReceivers ? declared : senders.map(({ application }) => application);
  // The senders are as they were seen, which may be before a step that has a standby dial under a new name.
  const namesOf = (node: Node): (string | undefined)[] => [
    applicationName(node.name),
    streamingName(node),
    node.seen?.live && linkIn(node.seen.live.inForce).name,
  ];
  const isMember = (name: string): boolean => nodes.some((node) => namesOf(node).includes(name));
  return [...new Set(streaming)].filter(
    (name) => isListed(quorum, name) && !quorum.standbys.includes('*') && !isMember(name),
  );
}

export function isMet(draft: Draft, quorum: Quorum | undefined): boolean {
  return !quorum || confirmers(draft, quorum).length + externalConfirmers(draft, quorum).length >= quorum.count;
}

export function gateFor(draft: Draft, quorum: Quorum, standbys: Node[]): QuorumGate {
  const external = standbys.length < quorum.count ? externalConfirmers(draft, quorum) : [];
  return {
    primary: draft.primary.name,
    method: quorum.method,
    count: quorum.count,
    standbys: [...standbys.map(confirmingName), ...external],
    // A pg_receivewal that is not synchronous is never far behind, and still flushes only whole segments.
    ...(external.length > 0 && { holding: true }),
  };
}

export interface QuorumWithout {
  /** The others, if there are enough of them. */
  gate?: QuorumGate;
  /** Listed standbys that would have made up the number, but are not streaming. */
  missing: Node[];
}

/** What becomes of commits while this standby is away. Undefined if they do not depend on it. */
export function quorumWithout(draft: Draft, node: Node): QuorumWithout | undefined {
  const quorum = activeQuorum(draft);
  if (!quorum || node.streamsFrom !== draft.primary || !isListed(quorum, confirmingName(node))) return undefined;
  const present = confirmers(draft, quorum);
  const others = present.filter((other) => other !== node);
  const left = others.length + externalConfirmers(draft, quorum).length;
  if (left >= quorum.count) return { gate: gateFor(draft, quorum, others), missing: [] };
  const absent = draft.standbys.filter((other) => isListed(quorum, other.name) && !present.includes(other));
  return { missing: left + absent.length >= quorum.count ? absent : [] };
}

/** A standby that is dialling the primary may attach by itself at any moment, and before any other. */
export function mayConfirmAlone(draft: Draft, node: Node): boolean {
  const { primary } = draft;
  const quorum = activeQuorum(draft);
  if (!quorum || !isListed(quorum, confirmingName(node))) return false;
  const { hosts, ports } = linkIn(node.inForce);
  const dialsPrimary = hosts.includes(primary.server.address) && ports.includes(draft.portOf(primary));
  return dialsPrimary && !isMet(draft, quorum);
}
