// How much room a server's data takes, and how much a host has for a copy of it.
import { shellOn } from '../../host/host.js';
import type { SqlSession } from '../../host/sql.js';
import type { Connection } from '../server/connection.js';
import script from '../server/scripts/probe-disks.sh';
import { sectionsFrom, sectionsUnder } from './sections.js';
import type { Disk, Footprint, SeenServer } from './state.js';

const LEAST_DATA_BYTES = 1024 ** 2;

/** Reads the output of `df -Pk`. */
export function parseDisks(text: string): Disk[] {
  const rows = [...text.matchAll(/\n(.*?)\s+\d+\s+(\d+)\s+(\d+)\s+\S+(.*)/g)];
  return rows.map(([, device = '', used, free, mountPoint = '']) => ({
    // A name such as tmpfs or overlay is that of many file systems.
    device: device.includes('/') ? device : device + mountPoint,
    freeBytes: Number(free) * 1024,
    totalBytes: (Number(used) + Number(free)) * 1024,
  }));
}

/** It reads the size of every file. */
export async function queryFootprint(sql: SqlSession, timeoutMs?: number): Promise<Footprint> {
  const text = `select pg_tablespace_location(oid) as place, pg_tablespace_size(oid)::float8 as bytes from pg_tablespace`;
  const rows = await sql.query<{ place: string; bytes: number }>(text, [], timeoutMs);
  const outside = rows.filter(({ place }) => place.startsWith('/'));
  return {
    dataBytes: rows.filter((row) => !outside.includes(row)).reduce((sum, { bytes }) => sum + bytes, 0),
    tablespaces: Object.fromEntries(outside.map(({ place, bytes }) => [place, bytes])),
  };
}

/** The disk that each of these directories is on, or would be made on. */
export async function disksAt({ host, server }: Connection, places: string[]): Promise<Record<string, Disk>> {
  if (places.length === 0) return {};
  const probe = await sectionsFrom(shellOn(host), server.host, script, { PLACES: places.join('\n') });
  const sections = Object.entries(sectionsUnder(probe, 'disk:'));
  return Object.fromEntries(sections.flatMap(([place, text]) => parseDisks(text).map((disk) => [place, disk])));
}

/** The disk of a server's data or WAL, if it has too little room for the next checkpoint and a clean shutdown. */
export function fullDiskOf({ data, host, server }: SeenServer): { place: string; freeBytes: number } | undefined {
  if (data.kind !== 'cluster') return undefined;
  const { disk, walDisk = disk } = host;
  if (walDisk.freeBytes < 2 * (data.segmentBytes ?? 0))
    return { place: data.walDir ?? server.dataDir, freeBytes: walDisk.freeBytes };
  return disk.freeBytes < LEAST_DATA_BYTES ? { place: server.dataDir, freeBytes: disk.freeBytes } : undefined;
}
