// Keeps etcd's members as the spec has them. They change one at a time, and the quorum is kept throughout.
import type { Draft } from '../../../core/plan/draft.js';
import { isDetaching } from '../../../core/plan/standbys/detach.js';
import { countOf, listOf } from '../../../text.js';
import { peerUrl } from '../host/etcd-files.js';
import { type EtcdFacts, type ObservedEtcd, type Peer, isSplit, worksUnseen } from '../observe/etcd.js';
import type { EtcdMember, OwnEtcd } from '../spec/spec.js';
import { ETCD, etcdOf, isInCharge, mayChange, patroniState } from './state.js';

interface Seat {
  member: EtcdMember;
  url: string;
  leaving: boolean;
  /** Absent if it cannot be seen. */
  facts?: EtcdFacts;
  changeable: boolean;
  message?: string;
}

function seatsOf(draft: Draft, port: number): Seat[] {
  return (draft.observation.etcd ?? [])
    .filter(({ member }) => !patroniState(draft).removed.has(member.address))
    .map((observed: ObservedEtcd) => ({
      ...observed,
      url: peerUrl(observed.member, port),
      facts: etcdOf(draft, observed),
      changeable: mayChange(draft, observed),
    }));
}

function namesOf(seats: readonly Seat[]): string {
  return listOf(seats.map(({ member }) => member.name));
}

/** As a member with a quorum has them, or else as any last heard. */
function peersOf(seats: readonly Seat[]): Peer[] | undefined {
  const informed = seats.filter(({ facts }) => facts?.peers);
  return (informed.find(({ facts }) => facts?.healthy) ?? informed[0])?.facts?.peers;
}

function votersAmong(seats: readonly Seat[]): Seat[] {
  const peers = peersOf(seats);
  return seats.filter(({ url }) => peers?.some((peer) => peer.url === url && !peer.isLearner) ?? true);
}

function setPeers(seats: readonly Seat[], peers: Peer[]): void {
  for (const { facts } of seats) if (facts?.healthy) facts.peers = peers;
}

function noteRunning({ facts }: Seat): void {
  if (facts)
    Object.assign(facts, {
      files: 'fit',
      hasData: true,
      keepsCrashing: false,
      running: true,
      startsAtBoot: true,
      healthy: true,
    });
}

function found(draft: Draft, seats: Seat[], reason: string): void {
  const first = seats.find(({ leaving, changeable }) => changeable && !leaving);
  if (!first) return;
  const others = seats.filter((seat) => seat !== first && seat.facts?.hasData);
  draft.add(
    first.member,
    { action: 'found-etcd', member: first.member, stop: others.map(({ member }) => member) },
    { reason, part: ETCD },
  );
  for (const { facts } of seats)
    if (facts) Object.assign(facts, { running: false, healthy: false, clusterId: undefined, peers: undefined });
  noteRunning(first);
  setPeers(seats, [{ url: first.url, isLearner: false }]);
}

/** The servers know who the primary is, and Patroni writes all of its keys again. */
function rebuild(draft: Draft, seats: Seat[], lead: string): void {
  const lost = seats.filter(({ facts }) => facts && !facts.hasData);
  const away = seats.filter(({ changeable }) => !changeable);
  const absent = draft.nodes.filter(({ managed, built }) => built && !managed).map(({ name }) => name);
  const facts = [
    lead,
    ...(lost.length > 0 ? [`Its data is gone on ${namesOf(lost)}.`] : []),
    ...(away.length > 0
      ? [
          `${namesOf(away)} cannot be used. If they are to come back, wait for that: they could form a second etcd, with a second primary.`,
        ]
      : []),
    ...(absent.length > 0
      ? [
          `If there is no primary, Patroni then elects one without ${listOf(absent)}, which may lose acknowledged commits.`,
        ]
      : []),
  ];
  const state = [namesOf(lost), namesOf(away), absent, draft.found?.promotion.epoch];
  const { token, granted } = draft.consent('rebuild-etcd', [], state);
  if (granted) return found(draft, seats, 'a new etcd, which Patroni fills from the servers; old data is moved aside');
  draft.refusePart(undefined, [...facts, 'Rebuilding it from the servers needs consent.'].join('\n'), token);
}

function regainQuorum(draft: Draft, seats: Seat[], port: number): void {
  const voters = votersAmong(seats);
  const able = voters.filter(({ facts, changeable }) => facts?.hasData && (facts.running || changeable));
  const stopped = able.filter(({ facts, changeable }) => changeable && !facts?.running);
  const isMajority = able.length * 2 > (peersOf(seats)?.filter(({ isLearner }) => !isLearner).length ?? voters.length);
  if (isMajority && stopped.length === 0)
    return draft.refusePart(
      undefined,
      `etcd has no quorum, though it runs on ${namesOf(able)}. Check that they reach each other on port ${port + 1}, and their disks.`,
    );
  if (!isMajority)
    return isInCharge(draft)
      ? rebuild(draft, seats, 'etcd has no quorum, and starting its members would not bring one back.')
      : found(draft, seats, 'the first member of etcd, with TLS, for those who have a certificate');
  for (const seat of stopped) {
    const awaitsQuorum = seat === stopped.at(-1);
    draft.add(
      seat.member,
      { action: 'start-etcd', member: seat.member, awaitsQuorum },
      { reason: 'it is stopped, and etcd has no quorum', part: ETCD },
    );
  }
  for (const seat of able) noteRunning(seat);
  setPeers(
    seats,
    voters.map(({ url }) => ({ url, isLearner: false })),
  );
}

/** A machine whose address changes has two seats, and one process. */
function healthyBesides(seats: readonly Seat[], { member }: Seat): Seat[] {
  return votersAmong(seats).filter((other) => other.member.host !== member.host && other.facts?.healthy);
}

function keepsQuorumWithout(seats: readonly Seat[], seat: Seat, votersAfter: number): boolean {
  return healthyBesides(seats, seat).length * 2 > votersAfter;
}

function refresh(draft: Draft, seats: Seat[]): void {
  const voters = votersAmong(seats);
  const due = voters.filter(({ facts, leaving, changeable }) => {
    if (!facts?.hasData || leaving || !changeable) return false;
    return !facts.running || !facts.startsAtBoot || facts.files !== 'fit';
  });
  for (const seat of due.sort((a, b) => Number(a.facts?.healthy) - Number(b.facts?.healthy))) {
    const { member, facts } = seat;
    if (facts?.healthy && voters.length > 1 && !keepsQuorumWithout(seats, seat, voters.length)) {
      draft.warn(
        undefined,
        `etcd on ${member.name} is not restarted for its new files, since it would lose its quorum.`,
      );
      continue;
    }
    const reason = facts?.running
      ? 'restart it with its files as they should be; the others keep the quorum'
      : 'it is stopped';
    draft.add(member, { action: 'start-etcd', member, awaitsQuorum: true }, { reason, part: ETCD });
    noteRunning(seat);
  }
}

/** The others have all that it had, so it joins anew, and its data is moved aside. */
function giveUpUnusableData(seats: readonly Seat[], seat: Seat): void {
  const { facts, changeable } = seat;
  const isDataAtFault = facts?.keepsCrashing && facts.files === 'fit' && facts.identity.fits;
  if (isDataAtFault && changeable && keepsQuorumWithout(seats, seat, votersAmong(seats).length)) facts.hasData = false;
}

function remove(draft: Draft, seats: Seat[], seat: Seat): void {
  const { member, url, changeable, message = '' } = seat;
  const peers = peersOf(seats) ?? [];
  const isPeer = peers.some((peer) => peer.url === url);
  const [through] = healthyBesides(seats, seat);
  const rest = peers.filter((peer) => peer.url !== url);
  if (isPeer && !keepsQuorumWithout(seats, seat, rest.filter(({ isLearner }) => !isLearner).length))
    return draft.refusePart(
      undefined,
      `${member.name} stays a member of etcd, which would lose its quorum without it.`,
    );
  // Its machine may only have got another address.
  const stops = changeable && !seats.some((other) => !other.leaving && other.member.host === member.host);
  if (!changeable) draft.warn(undefined, `${message} Its member of etcd is removed without being stopped.`.trim());
  if (isPeer || stops)
    draft.add(
      member,
      { action: 'remove-etcd', member, through: isPeer ? through?.member : undefined, stops },
      { reason: `it has left the spec; etcd goes on with ${countOf(rest.length, 'member')}`, part: ETCD },
    );
  if (draft.isHeldUp(ETCD)) return;
  if (seat.facts) seat.facts.healthy = false;
  setPeers(seats, rest);
  patroniState(draft).removed.add(member.address);
}

/** It has forgotten its votes, so it may come back only as a new member. */
function expelLost(draft: Draft, seats: Seat[], seat: Seat): void {
  const [{ member, url }, [through]] = [seat, healthyBesides(seats, seat)];
  draft.add(
    member,
    { action: 'remove-etcd', member, through: through?.member, stops: false },
    { reason: `its data is ${seat.facts?.keepsCrashing ? 'unusable' : 'gone'}, so it has to join anew`, part: ETCD },
  );
  if (seat.facts) seat.facts.healthy = false;
  setPeers(seats, peersOf(seats)?.filter((peer) => peer.url !== url) ?? []);
}

function join(draft: Draft, seats: Seat[], seat: Seat): void {
  const { member, url, facts } = seat;
  const [through] = healthyBesides(seats, seat);
  const peers = peersOf(seats) ?? [];
  const down = votersAmong(seats).filter((other) => !other.facts?.healthy);
  if (!through || down.length > 0)
    return draft.refusePart(
      undefined,
      `${member.name} does not join etcd, which takes no new member while ${namesOf(down)} is down. Bring that back, or take it out of the spec.`,
    );
  const [taken] = facts?.taken ?? [];
  if (taken !== undefined)
    return draft.reportSpecFault(
      undefined,
      `Port ${taken} on ${member.host} is taken by another process. Free it, or choose another failover.etcd.port.`,
    );
  const reason = 'as a learner, which gets its vote once it has caught up';
  draft.add(member, { action: 'join-etcd', member, through: through.member }, { reason, part: ETCD });
  noteRunning(seat);
  setPeers(seats, [...peers.filter((peer) => peer.url !== url), { url, isLearner: false }]);
}

/** Gets etcd working, and gives it the spec's members. A member that has left stays while it works, unless it is in the way. */
export function growEtcd(draft: Draft, { port }: OwnEtcd): void {
  if (draft.isHeldUp(ETCD)) return;
  const seats = (): Seat[] => seatsOf(draft, port);
  const isHealthy = ({ facts }: Seat): boolean => facts?.healthy ?? false;
  for (const { member, leaving, facts, message = '' } of seats())
    if (!facts && !leaving && !draft.find(member.name))
      draft.warn(undefined, `${message} Its member of etcd is left as it is.`);
  if (worksUnseen(draft.observation)) return;
  if (isSplit(seats()))
    rebuild(draft, seats(), 'The members of etcd have formed two clusters, each of which could give out the lease.');
  else if (!seats().some(isHealthy)) regainQuorum(draft, seats(), port);
  if (isSplit(seats()) || !seats().some(isHealthy)) return;

  const [full] = seats().filter(({ facts }) => facts?.isFull);
  if (full) {
    const members = seats()
      .filter(isHealthy)
      .map(({ member }) => member);
    draft.add(
      full.member,
      { action: 'compact-etcd', members },
      { reason: 'its quota is used up: compact it, defragment each member, and clear the alarm', part: ETCD },
    );
    for (const { facts } of seats()) if (facts) facts.isFull = false;
  }
  for (const seat of seats()) giveUpUnusableData(seats(), seat);
  refresh(draft, seats());
  const hasMoved = ({ member }: Seat): boolean =>
    seats().some((other) => !other.leaving && other.member.host === member.host);
  for (const { url } of seats().filter((seat) => seat.leaving && (!isHealthy(seat) || hasMoved(seat))))
    removeAt(draft, url, port);
  for (const seat of votersAmong(seats()).filter(({ changeable, facts }) => changeable && !facts?.hasData))
    expelLost(draft, seats(), seat);
  const all = seats();
  for (const seat of all.filter((each) => each.changeable && !each.leaving && !votersAmong(all).includes(each)))
    join(draft, all, seat);
}

function removeAt(draft: Draft, url: string, port: number): void {
  const seats = seatsOf(draft, port);
  const seat = seats.find((each) => each.url === url);
  // Such a host comes back, and must not be left with a member that no one knows of.
  const awaitsDetaching = draft.nodes.some(
    (node) => !node.seen && node.server.host === seat?.member.host && isDetaching(draft, node),
  );
  if (seat && !awaitsDetaching) remove(draft, seats, seat);
}

/** Once every Patroni knows the members that stay. */
export function shrinkEtcd(draft: Draft, { port }: OwnEtcd): void {
  const seats = seatsOf(draft, port);
  const voters = votersAmong(seats);
  const missing = seats.filter((seat) => !seat.leaving && !voters.includes(seat));
  if (!seats.some(({ facts }) => facts?.healthy)) return;
  for (const { url, member } of seats.filter(({ leaving }) => leaving)) {
    if (missing.length === 0) removeAt(draft, url, port);
    else draft.refusePart(undefined, `${member.name} stays a member of etcd until ${namesOf(missing)} has joined.`);
  }
}

/** When no Patroni needs it any more. */
export function dissolveEtcd(draft: Draft): void {
  for (const { member, facts, message = '' } of draft.observation.etcd ?? []) {
    if (patroniState(draft).removed.has(member.address)) continue;
    if (!facts) draft.warn(undefined, `${message} Its member of etcd is forgotten without being stopped.`);
    else if (facts.files !== 'none' || facts.identity.root !== undefined)
      draft.add(
        member,
        { action: 'remove-etcd', member, stops: true },
        { reason: 'stop etcd, and delete its files', parallel: true },
      );
    patroniState(draft).removed.add(member.address);
  }
}
