// What each server has in the directory of a tablespace.
import { parseDisks } from '../../../core/observe/disks.js';
import type { ProbePart } from '../../../core/observe/probe.js';
import { type Probe, line, sectionsUnder } from '../../../core/observe/sections.js';
import type { Disk, SeenServer } from '../../../core/observe/state.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import probeScript from './probe.sh';
import { wantedTablespaces } from './spec.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    /** By path. */
    tablespaceDirs?: Record<string, TablespaceDir>;
  }
}

export interface TablespaceDir {
  /** `full` has files. Only one that is `ready`, which is empty, the owner's and writable, can be given to a tablespace. */
  state: 'missing' | 'ready' | 'full' | 'unreadable';
  /** The server's data has a tablespace there. */
  isLinked: boolean;
  disk?: Disk;
}

export const UNSEEN: TablespaceDir = { state: 'missing', isLinked: false };

export function tablespaceProbe(spec: Spec, { name }: Server): ProbePart {
  const paths = wantedTablespaces(spec).map(({ path }) => path);
  return { script: probeScript, inputs: { TABLESPACES: paths.join('\n'), IS_TO_LEAD: name === spec.primary } };
}

export function tablespaceDirsOf(probe: Probe): SeenServer['tablespaceDirs'] {
  const entries = Object.entries(sectionsUnder(probe, 'tablespace:')).map(([path, text]): [string, TablespaceDir] => {
    const isReady = text.startsWith('empty') && probe.has(`tablespace-owned:${path}`);
    const state = isReady ? 'ready' : (['full', 'unreadable'] as const).find((word) => text.startsWith(word));
    const [disk] = parseDisks(line(probe, `tablespace-disk:${path}`));
    return [path, { state: state ?? 'missing', isLinked: probe.has(`tablespace-linked:${path}`), disk }];
  });
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

export function settledDirs(spec: Spec): SeenServer['tablespaceDirs'] {
  return Object.fromEntries(wantedTablespaces(spec).map(({ path }) => [path, { state: 'full', isLinked: true }]));
}

export function lossOf(server: string, path: string, { state, isLinked }: TablespaceDir): string | undefined {
  return isLinked && state !== 'full'
    ? `${path} on ${server} has lost the files of its tablespace, as when a volume is not mounted`
    : undefined;
}
