// Makes one cluster of the servers that were found: who streams from whom, and what each is called.
import { isIP } from 'node:net';
import { PgsteadyError } from '../../../errors.js';
import { parseQuorum } from '../../../postgres/quorum.js';
import { parseConninfo } from '../../../postgres/quote.js';
import { listOf } from '../../../text.js';
import { type FoundServer, shown } from '../observe/discover.js';
import { managerOf, unsuitability } from '../observe/existing-service.js';

export interface Member {
  found: FoundServer;
  name: string;
  /** The name that it streams under. */
  application?: string;
  upstream?: Member;
  address?: string;
  /** The name of its slot, where its manager dictates that. */
  slot?: string;
}

/** Whether a server's settings are already those that a capability writes. */
export type IsOurs = (found: FoundServer) => boolean;

function refuseUnfit(all: readonly FoundServer[], isOurs: IsOurs): void {
  for (const found of all) {
    const { label, existingService, machine, major, systemId } = found;
    const manager = managerOf(existingService, shown(found, 'shared_preload_libraries'));
    if (manager && ![...found.findings.keys()].some((importer) => importer.manager === manager))
      throw new PgsteadyError(
        `${manager} runs ${label}, and two managers would work against each other. Take the cluster out of ${manager} first.`,
      );
    if (found.record && found.record.adoption !== 'begun') throw new PgsteadyError(`pgsteady runs ${label} already.`);
    if (found.record && isOurs(found))
      throw new PgsteadyError(`The takeover of ${label} is nearly done. Apply its spec again to finish it.`);
    const unsuitable = machine.local ? undefined : unsuitability(existingService, major);
    if (unsuitable) throw new PgsteadyError(`${label} ${unsuitable}.`);
    if (systemId !== all[0]?.systemId)
      throw new PgsteadyError(
        `${all[0]?.label ?? ''} and ${label} are different clusters: their system identifiers are ${all[0]?.systemId ?? ''} and ${systemId}.`,
      );
    const twin = all.find(
      (other) =>
        other !== found &&
        other.hostName === found.hostName &&
        other.dataDir === found.dataDir &&
        other.inRecovery === found.inRecovery &&
        other.addresses.join() === found.addresses.join(),
    );
    if (twin) throw new PgsteadyError(`${label} and ${twin.label} are the same server.`);
  }
  const primaries = all.filter(({ inRecovery }) => !inRecovery).map(({ label }) => label);
  if (primaries.length > 1) throw new PgsteadyError(`${listOf(primaries)} all take writes. A cluster has one primary.`);
  if (primaries.length === 0) throw new PgsteadyError('None of these servers is a primary. Name its host too.');
}

function linkOf(found: FoundServer): { host: string; port: number } {
  const { host = '', port = '5432' } = parseConninfo(shown(found, 'primary_conninfo'));
  return found.receiver ?? { host: host.split(',')[0] ?? '', port: Number.parseInt(port) };
}

function upstreamOf({ found }: Member, members: readonly Member[]): Member | undefined {
  const { host, port } = linkOf(found);
  const dialled = [host, ...found.upstreamAddresses];
  const candidates = members.filter((other) => other.found !== found && other.found.port === port);
  const isHere = /^(?:\/|localhost$|127\.|::1$|$)/.test(host);
  return candidates.find(({ found: { machine, addresses } }) =>
    isHere
      ? machine.host === found.machine.host
      : [machine.host, ...addresses].some((address) => dialled.includes(address)),
  );
}

/** A standby keeps the name that it streams under, since the synchronous list and the user's monitoring know that. */
function chooseNames(members: readonly Member[]): void {
  const streaming = members.map(({ application }) => application?.toLowerCase());
  const listed = members.flatMap(({ found }) => parseQuorum(shown(found, 'synchronous_standby_names'))?.standbys ?? []);
  const taken = new Set<string>();
  for (const [index, member] of [...members.entries()].sort(
    ([, a], [, b]) => Number(!a.application) - Number(!b.application),
  )) {
    const { application, found } = member;
    const own =
      streaming.filter((name) => name === application?.toLowerCase()).length === 1 && application !== 'walreceiver';
    const hostName = (isIP(found.machine.host) ? found.hostName : found.machine.host).split('.')[0];
    const alone =
      !found.machine.local && members.filter((other) => other.found.machine.host === found.machine.host).length === 1;
    const free = (name: string | undefined): name is string =>
      name !== undefined &&
      /^[\w.-]+$/.test(name) &&
      !taken.has(name.toLowerCase()) &&
      (name === application || !streaming.includes(name.toLowerCase())) &&
      (name === application || !application || !listed.includes(name));
    const numbered = members.map((_, offset) => `db${index + 1 + offset}`);
    // A takeover that has begun has named it already.
    const recorded = found.record?.members.find(
      ({ host, dataDir }) => host === found.machine.host && dataDir === found.dataDir,
    )?.name;
    member.name =
      recorded ??
      [own ? application : undefined, alone ? hostName : undefined, ...numbered].find(free) ??
      `server${index + 1}`;
    taken.add(member.name.toLowerCase());
  }
}

/** What its own standbys dial; or else where its upstream sees it come from. */
function addressOf(member: Member, members: readonly Member[]): string | undefined {
  const { found, upstream } = member;
  const follower = members.find((other) => other.upstream === member);
  const dialled = follower && linkOf(follower.found).host;
  if (dialled && !dialled.startsWith('/') && (found.machine.local || !/^(?:localhost$|127\.|::1$)/.test(dialled)))
    return dialled;
  return upstream?.found.senders
    .map(({ address }) => address ?? '')
    .find((address) => !found.machine.local && found.addresses.includes(address));
}

/** A witness is a cluster of its own, which no standby among these belongs to. */
export function witnessAmong(all: readonly FoundServer[]): FoundServer | undefined {
  const standbys = all.filter(({ inRecovery }) => inRecovery);
  return all.find(
    ({ findings, systemId }) =>
      [...findings].some(([importer, own]) => importer.mayBeWitness?.(own)) &&
      standbys.length > 0 &&
      standbys.every((standby) => standby.systemId !== systemId),
  );
}

/** The primary comes first. */
export function membersOf(all: readonly FoundServer[], isOurs: IsOurs): Member[] {
  refuseUnfit(all, isOurs);
  const members = all
    .toSorted(
      (a, b) => Number(a.inRecovery) - Number(b.inRecovery) || a.label.localeCompare(b.label, 'en', { numeric: true }),
    )
    .map((found): Member => {
      const application =
        parseConninfo(shown(found, 'primary_conninfo')).application_name ??
        (shown(found, 'cluster_name') || 'walreceiver');
      const dials = found.inRecovery && shown(found, 'primary_conninfo') !== '';
      return { found, name: '', application: dials ? application : undefined };
    });
  const [primary] = members;
  if (primary)
    primary.application = [...primary.found.findings]
      .map(([importer, own]) => importer.nameOfPrimary?.(own))
      .find(Boolean);
  for (const member of members.filter(({ found }) => found.inRecovery)) member.upstream = upstreamOf(member, members);
  chooseNames(members);
  for (const member of members) {
    member.address = addressOf(member, members);
    member.slot = [...member.found.findings.keys()].map((importer) => importer.slotOf?.(member.name)).find(Boolean);
  }
  return members;
}
