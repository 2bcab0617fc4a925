// What `pgbackrest info` says of a stanza.
import * as z from 'zod';
import { type Lsn, parseLsn, timelineOfSegment } from '../../../postgres/wal.js';
import type { BackupType } from '../spec/schema.js';
import type { Repository } from '../spec/spec.js';
import { explainFailure } from './failures.js';

export interface BackupInfo {
  label: string;
  type: BackupType;
  /** In milliseconds, cut to the second. */
  started: number;
  ended: number;
  firstSegment: string;
  startLsn: Lsn;
  endLsn: Lsn;
  /** Of the cluster, and of what this backup added to the repository. */
  bytes: number;
  storedBytes: number;
  /** The backups that it needs. */
  needs: string[];
  /** pgBackRest found pages with a bad checksum. */
  damaged: boolean;
}

export interface Stanza {
  kind: 'read';
  systemId: string;
  major: number;
  /** The latest that has WAL in the archive. */
  timeline?: number;
  /** Oldest first. */
  backups: BackupInfo[];
  /** Those of the other major versions that the cluster has had. */
  others?: { label: string; major: number; ended: number }[];
  /** None since the last upgrade has passed a drill, so nothing expires. */
  awaitsDrill?: boolean;
}

export type RepositoryState =
  | Stanza
  | { kind: 'unknown' }
  | { kind: 'empty' }
  /** The stanza is there, and cannot be read until pgBackRest and the key are. */
  | { kind: 'closed' }
  | { kind: 'failed'; message: string };

const TYPES = { full: 'full', diff: 'differential', incr: 'incremental' } as const;
const status = z.object({ code: z.number(), message: z.string() });
const infoSchema = z.tuple([
  z.object({
    status,
    repo: z.array(z.object({ status })).default([]),
    db: z.array(z.object({ id: z.number(), 'system-id': z.string(), version: z.string() })),
    archive: z.array(z.object({ database: z.object({ id: z.number() }), max: z.string().nullable() })).default([]),
    backup: z.array(
      z.object({
        label: z.string(),
        type: z.enum(['full', 'diff', 'incr']),
        database: z.object({ id: z.number() }),
        timestamp: z.object({ start: z.number(), stop: z.number() }),
        archive: z.object({ start: z.string().nullable() }),
        lsn: z.object({ start: z.string(), stop: z.string() }).optional(),
        info: z.object({ size: z.number(), repository: z.object({ delta: z.number() }) }),
        reference: z.array(z.string()).nullable(),
        error: z.boolean().optional(),
        annotation: z.record(z.string(), z.string()).optional(),
      }),
    ),
  }),
]);

/** The status of a stanza that has no directory, or nothing in it. */
const NOT_CREATED = [1, 3];

function jsonIn(text: string): unknown {
  try {
    // A system identifier has more digits than a number keeps.
    return JSON.parse(text.slice(text.indexOf('[{')).replace(/"system-id":(\d+)/g, '"system-id":"$1"'));
  } catch {
    return undefined;
  }
}

/** As the cluster was under `major`, if it has had that version, and otherwise as it is now. */
export function parseInfo(text: string, repository: Repository, major?: number): RepositoryState {
  const [stanza] = infoSchema.safeParse(jsonIn(text)).data ?? [];
  if (stanza && NOT_CREATED.includes(stanza.status.code)) return { kind: 'empty' };
  const database = stanza?.db.findLast(({ version }) => Number(version) === major) ?? stanza?.db.at(-1);
  if (!stanza || !database)
    return { kind: 'failed', message: explainFailure(stanza?.repo[0]?.status.message ?? text, repository) };
  const backups = stanza.backup.flatMap(({ label, type, timestamp, archive, lsn, info, ...rest }) => {
    // One of a stopped cluster has no WAL, and one from before an upgrade is another cluster's.
    if (!lsn || archive.start === null || rest.database.id !== database.id) return [];
    return {
      label,
      type: TYPES[type],
      started: timestamp.start * 1000,
      ended: timestamp.stop * 1000,
      firstSegment: archive.start,
      startLsn: parseLsn(lsn.start),
      endLsn: parseLsn(lsn.stop),
      bytes: info.size,
      storedBytes: info.repository.delta,
      needs: rest.reference ?? [],
      damaged: rest.error ?? false,
    };
  });
  const others = stanza.backup
    .filter((backup) => backup.database.id !== database.id)
    .map(({ label, timestamp, database: { id } }) => ({
      label,
      major: Number(stanza.db.find((other) => other.id === id)?.version),
      ended: timestamp.stop * 1000,
    }));
  const isDrilled = stanza.backup.some(
    (backup) => backup.database.id === database.id && backup.annotation?.['pgsteady-drill'],
  );
  const lastSegment = stanza.archive.find((archive) => archive.database.id === database.id)?.max;
  return {
    kind: 'read',
    systemId: database['system-id'],
    major: Number(database.version),
    timeline: lastSegment ? timelineOfSegment(lastSegment) : undefined,
    backups,
    ...(others.length > 0 && { others, awaitsDrill: !isDrilled }),
  };
}
