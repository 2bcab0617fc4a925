// Matches the members that the records name with the servers of the spec.
import type { Member } from '../host/record.js';
import { machineOf } from '../spec/machine.js';
import type { Server, Spec } from '../spec/spec.js';
import type { ObservedServer } from './state.js';

/** The server that a member is now: the one in the same place, whatever its key, or else the one of the same name. */
export function serverFor(member: Member, servers: readonly ObservedServer[]): Server | undefined {
  const machine = machineOf({ ...member, local: member.host === 'local' });
  const inPlace = servers.find(({ server }) => machineOf(server) === machine && server.dataDir === member.dataDir);
  // A host may have been given another name, and a local directory may have been moved with its record.
  const holder = servers.find((observed) => observed.seen && observed.record?.server === member.name);
  return (inPlace ?? servers.find(({ server }) => server.name === member.name) ?? holder)?.server;
}

/** A member that has left the spec is reached as the record says, with the spec's key and known hosts. */
export function formerServer(spec: Spec, member: Member): Server {
  const { name, host, address, dataDir, promotable, priority } = member;
  const { privateKey, knownHosts, hostKeys } = spec.ssh;
  return {
    ...{ name, host, address, dataDir, promotable, priority },
    local: host === 'local',
    port: member.ports[0] ?? 5432,
    ssh: { ...member.ssh, privateKey, knownHosts, hostKeys },
    delayMs: 0,
    maintenance: false,
    settings: {},
  };
}
