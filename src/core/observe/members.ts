// Matches the members that the records name with the servers of the spec.
import { placeOf } from '../../host/machine.js';
import { memoized } from '../../memo.js';
import { type ClusterRecord, type Member, newestRecord, sshFromRecord } from '../server/record.js';
import type { Server, Spec } from '../spec/spec.js';
import type { Observation, ObservedServer } from './state.js';

const indexOf = memoized((servers: readonly ObservedServer[]) => {
  const by = (key: (observed: ObservedServer) => string | undefined): Map<string | undefined, Server> =>
    new Map(servers.toReversed().map((observed) => [key(observed), observed.server]));
  return {
    place: by(({ server }) => placeOf(server)),
    name: by(({ server }) => server.name),
    record: by((observed) => (observed.seen ? observed.record?.server : undefined)),
  };
});

/** The server that a member is now: the one in the same place, whatever its key, or else the one of the same name. */
export function serverFor(member: Member, servers: readonly ObservedServer[]): Server | undefined {
  const where = placeOf({ ...member, local: member.host === 'local' });
  const { place, name, record } = indexOf(servers);
  // A host may have been given another name, and a local directory may have been moved with its record.
  return place.get(where) ?? name.get(member.name) ?? record.get(member.name);
}

/** The entry that detaches a member, whose key may have changed with that. */
export function detachmentOf(
  { detached = [] }: Spec,
  member: Pick<Member, 'name' | 'host' | 'dataDir'>,
): Server | undefined {
  return detached.find(
    ({ name, host, dataDir }) => name === member.name || (host === member.host && dataDir === member.dataDir),
  );
}

export function formerServer(spec: Spec, member: Member): Server {
  const { name, host, address, dataDir, promotable, priority, slot } = member;
  return {
    name,
    host,
    address,
    dataDir,
    promotable,
    priority,
    slot,
    local: host === 'local',
    port: member.ports[0] ?? 5432,
    ssh: detachmentOf(spec, member)?.ssh ?? sshFromRecord(member.ssh, spec.ssh),
    delayMs: 0,
    maintenance: false,
    settings: {},
  };
}

/** The newest record of this cluster that any of the servers holds. */
export function recordAmong({ name }: Spec, servers: readonly ObservedServer[]): ClusterRecord | undefined {
  const records = servers.flatMap((observed) => (observed.seen && observed.record?.record) || []);
  return newestRecord(records.filter(({ cluster }) => cluster === name));
}

/** The record with every server under the name that it has in the spec now. */
export function underCurrentNames(record: ClusterRecord, observation: Observation): ClusterRecord {
  const names = new Map(record.members.map((member) => [member.name, serverFor(member, observation.servers)?.name]));
  const now = (name: string): string => names.get(name) ?? name;
  const { promotion, synchronous } = record;
  return {
    ...record,
    primary: now(record.primary),
    awaited: record.awaited && { ...record.awaited, primary: now(record.awaited.primary) },
    promotion: {
      ...promotion,
      server: now(promotion.server),
      from: promotion.from && { ...promotion.from, server: now(promotion.from.server) },
    },
    synchronous: synchronous && {
      ...synchronous,
      primary: now(synchronous.primary),
      standbys: synchronous.standbys.map(now),
    },
    astray: record.astray?.map(now),
    members: record.members.map((member) => ({ ...member, name: now(member.name) })),
  };
}
