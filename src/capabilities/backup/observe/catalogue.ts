// All that a repository holds: its backups, and which WAL of which timelines.
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../../core/observe/sections.js';
import type { Shell } from '../../../host/host.js';
import type { Inputs } from '../../../host/shell.js';
import { type Fork, parseHistory, parseSegmentName } from '../../../postgres/wal.js';
import { linesOf } from '../../../text.js';
import { backupScripts } from '../scripts.js';
import type { Repository } from '../spec/spec.js';
import { explainFailure } from './failures.js';
import { type RepositoryState, type Stanza, parseInfo } from './info.js';

/** Listing a large archive in S3 takes a request for each thousand segments. */
const PATIENCE_SECONDS = 300;
const SEGMENT_SIZES = [16, 1, 2, 4, 8, 32, 64, 128, 256, 512, 1024].map((megabytes) => megabytes * 1024 ** 2);

/** Segments that follow each other, by number. */
export interface SegmentRun {
  timeline: number;
  first: number;
  last: number;
  /** When the last was archived. */
  archived: number;
}

export interface Catalogue extends Stanza {
  segmentBytes: number;
  runs: SegmentRun[];
  histories: Record<number, Fork[]>;
}

export type CatalogueState = Catalogue | Exclude<RepositoryState, Stanza>;

export function repositoryStateOf(probe: Probe, repository: Repository, major?: number): RepositoryState {
  const info = probe.get('info');
  if (info !== undefined) return parseInfo(info, repository, major);
  return { kind: probe.has('no-stanza') ? 'empty' : probe.has('closed-stanza') ? 'closed' : 'unknown' };
}

export function catalogueOf(probe: Probe, repository: Repository): CatalogueState {
  const stanza = repositoryStateOf(probe, repository, Number(probe.get('archive-major')));
  if (stanza.kind !== 'read') return stanza;
  const rows = linesOf(line(probe, 'runs')).map((row) => row.split(' '));
  if (rows.some(([word]) => word !== 'run'))
    return { kind: 'failed', message: explainFailure(line(probe, 'runs'), repository) };
  const fits = (size: number): boolean =>
    stanza.backups.every(
      ({ firstSegment, startLsn }) => parseSegmentName(firstSegment, size).start === startLsn - (startLsn % size),
    );
  const segmentBytes = SEGMENT_SIZES.find(fits) ?? 16 * 1024 ** 2;
  const numberOf = (name: string): number => parseSegmentName(name, segmentBytes).start / segmentBytes;
  const runs = rows.flatMap(([, first = '', last = '', time]) =>
    !first.includes('.')
      ? {
          timeline: parseSegmentName(first, 0).timeline,
          first: numberOf(first),
          last: numberOf(last),
          archived: Number(time) * 1000,
        }
      : [],
  );
  const histories = Object.entries(sectionsUnder(probe, 'history:')).map(
    ([name, text]) => [Number.parseInt(name, 16), parseHistory(text)] as const,
  );
  return { ...stanza, segmentBytes, runs, histories: Object.fromEntries(histories) };
}

/** `inputs` say how the repository is read. With MAJOR, it is read as it was under that version. */
export function probeCatalogue(shell: Shell, hostName: string, inputs: Inputs): Promise<Probe> {
  const all = { MAJOR: '', ...inputs, PATIENCE: PATIENCE_SECONDS };
  return sectionsFrom(shell, hostName, backupScripts.catalogue, all, 2 * PATIENCE_SECONDS * 1000);
}
