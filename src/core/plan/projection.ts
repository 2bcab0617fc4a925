// What the servers would show under a spec, from an observation that was made under another. A machine that was not
// looked at is taken to be new.
import { isIP } from 'node:net';
import { type Machine, isUnknownHost, machineOf, placeOf } from '../../host/machine.js';
import { listOf } from '../../text.js';
import { formerServer, recordAmong, serverFor } from '../observe/members.js';
import type { Observation, ObservedServer, SeenServer } from '../observe/state.js';
import { type Server, type Spec, addressesIn } from '../spec/spec.js';
import { type Assumer, type Projection, assumeWith, isBeforeUpgrade } from './assumed.js';

export type Changes = Pick<Projection, 'isEdited' | 'isUnknown'>;

function isSameServer(a: Server, b: Server): boolean {
  // The way to a host may have changed.
  return placeOf(a) === placeOf(b) || (a.name === b.name && a.host === b.host && a.dataDir === b.dataDir);
}

/** What was found of a port, a directory or an address says nothing of another. */
function asServer(found: ObservedServer, server: Server, assume: Projection['assume']): ObservedServer {
  if (!found.seen) return { ...found, server };
  const host = { ...found.host };
  if (server.port !== found.server.port) {
    host.portUser = undefined;
    assume(`port ${server.port} is free on ${server.host}`);
  }
  if (server.walDir !== found.server.walDir) {
    host.walDirProblem = undefined;
    if (server.walDir !== undefined) assume(`${server.walDir} is empty on ${server.host}`);
  }
  if (server.address !== found.server.address || isUnknownHost(server.address)) {
    host.ownsAddress = true;
    assume(`${server.host} has the address ${server.address}`);
  }
  return { ...found, server, host };
}

function asNewServer(blank: SeenServer, seen: readonly SeenServer[]): SeenServer {
  const beside = seen.filter(({ server }) => machineOf(server) === machineOf(blank.server));
  const { machine, libc, owner, addresses } = (beside[0] ?? seen[0] ?? blank).host;
  const installed = beside[0]?.host.installed ?? blank.host.installed;
  const neighbours = beside.flatMap(({ record, server }) => (!server.local && record) || []);
  return { ...blank, host: { ...blank.host, machine, libc, owner, addresses, installed, neighbours } };
}

/** A name that no server has resolved stands for itself. */
function withAllAddresses(spec: Spec, servers: ObservedServer[], assume: Projection['assume']): ObservedServer[] {
  const names = [...new Set(addressesIn(spec))].filter((address) => !isIP(address));
  const unresolved = new Set<string>();
  const resolved = servers.map((observed) => {
    if (!observed.seen) return observed;
    const lacking = names.filter((name) => !(name in observed.host.addresses));
    for (const name of lacking) unresolved.add(name);
    const addresses = { ...Object.fromEntries(lacking.map((name) => [name, [name]])), ...observed.host.addresses };
    return lacking.length > 0 ? { ...observed, host: { ...observed.host, addresses } } : observed;
  });
  if (unresolved.size > 0)
    assume(
      `the servers can resolve ${listOf([...unresolved])}. Their hba rules will have the IP address, and a saved plan holds only if the spec gives that as \`address\``,
    );
  return resolved;
}

/** Gives the observation, and in words what it takes for granted. */
export function projectWith(
  assumer: Assumer,
  spec: Spec,
  stored: Observation,
  changes: Changes,
  now: number,
): { observation: Observation; assumptions: string[] } {
  const assumptions = new Set<string>();
  const assume = (words: string): void => void assumptions.add(words);
  const known = stored.servers.filter(({ server }) => !changes.isUnknown(server));
  const seen = known.filter((observed) => observed.seen);
  const version = spec.postgres.version ?? seen[0]?.host.major;
  const blank = assumeWith(assumer, { ...spec, postgres: { ...spec.postgres, version } }, undefined, now);
  const assumeNew = (name: string, { local }: Machine): void =>
    assume(
      `${name} is new: it has no data, ${local ? 'and its port is free' : 'and its host is bare and can be used'}`,
    );

  const staying = blank.servers.map((empty) => {
    const found = known.find(({ server }) => isSameServer(server, empty.server));
    if (found) return asServer(found, empty.server, assume);
    const older = seen.find((observed) => isBeforeUpgrade(observed, empty));
    if (older) return asServer(older, { ...empty.server, dataDir: older.server.dataDir }, assume);
    assumeNew(empty.server.name, empty.server);
    return empty.seen ? asNewServer(empty, seen) : empty;
  });
  const leaving = (recordAmong(spec, known)?.members ?? [])
    .filter((member) => !serverFor(member, staying))
    .map((member): ObservedServer => {
      const server = formerServer(spec, member);
      const found = known.find((observed) => isSameServer(observed.server, server));
      const message = `${server.host} was not looked at.`;
      return found ? { ...found, server } : { seen: false, server, problem: 'unreachable', message };
    });
  const servers = withAllAddresses(spec, [...staying, ...leaving], assume);
  const observation = assumer.assumptions.reduce<Observation>(
    (soFar, own) => ({
      ...soFar,
      ...own.project?.({ spec, observation: soFar, blank, ...changes, assume, assumeNew }),
    }),
    { ...stored, servers },
  );
  return { observation, assumptions: [...assumptions] };
}
