// Whether the disks have room for copies of the data.
import { machineOf } from '../../../host/machine.js';
import { formatBytes } from '../../../postgres/units.js';
import type { Disk, Footprint } from '../../observe/state.js';
import type { Server } from '../../spec/spec.js';
import type { Draft } from '../draft.js';
import type { Node } from '../node.js';

/** An empty cluster, and the WAL that a clone streams. */
const CLONE_OVERHEAD = 100 * 1024 ** 2;

export interface Destination {
  server: Server;
  /** By directory: the server's data directory, and each tablespace. */
  disks: Record<string, Disk | undefined>;
}

/** Why there is no room, for each server that lacks it. Directories on one disk share it. */
export function lackOfRoom({ dataBytes, tablespaces }: Footprint, destinations: Destination[]): Map<string, string> {
  const claims = destinations.flatMap(({ server, disks }) =>
    Object.entries({ [server.dataDir]: dataBytes + CLONE_OVERHEAD, ...tablespaces }).flatMap(([place, bytes]) => {
      const disk = disks[place];
      return disk ? { server, place, bytes, disk, id: `${machineOf(server)} ${disk.device}` } : [];
    }),
  );
  const needs = new Map<string, number>();
  for (const { id, bytes } of claims) needs.set(id, (needs.get(id) ?? 0) + bytes);
  const faults = claims.flatMap(({ server, place, disk, id }) => {
    const needed = needs.get(id) ?? 0;
    if (disk.freeBytes >= needed) return [];
    const cure = place === server.dataDir ? 'Make room, or choose another dataDir' : 'Make room for that tablespace';
    const fact = `${place} on ${server.host} has ${formatBytes(disk.freeBytes)} free, and the clone needs about ${formatBytes(needed)}`;
    return [[server.name, `${fact}. ${cure}.`] as const];
  });
  return new Map(faults.reverse());
}

/** Refuses the clones that would not fit, and gives their servers. A cluster is not built in part. */
export function refuseClonesWithoutRoom(draft: Draft, nodes: Node[]): Node[] {
  const footprint = draft.nodes.map(({ seen }) => seen?.live?.footprint).find(Boolean);
  const destinations = nodes.map(({ server, seen }) => ({
    server,
    disks: { ...seen?.host.tablespaceDisks, [server.dataDir]: seen?.host.disk },
  }));
  const faults = lackOfRoom(footprint ?? { dataBytes: 0, tablespaces: {} }, destinations);
  if (draft.wasUnbuilt) draft.refusePlanIfAny([...faults].map(([server, message]) => ({ server, message })));
  for (const [name, message] of faults) draft.refusePart(draft.node(name), message);
  return nodes.filter(({ name }) => faults.has(name));
}
