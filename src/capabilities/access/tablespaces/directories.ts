// The directory of each tablespace, on every server. A standby that lacks one stops as it replays CREATE TABLESPACE.
import type { Actions } from '../../../core/apply/context.js';
import { parseDisks } from '../../../core/observe/disks.js';
import type { ProbePart } from '../../../core/observe/probe.js';
import { type Probe, line, sectionsUnder } from '../../../core/observe/sections.js';
import type { Disk, SeenServer } from '../../../core/observe/state.js';
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Part } from '../../../core/plan/parts.js';
import type { Results, Subject } from '../../../core/report/check/result.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { Tablespace } from '../spec/spec.js';
import makeDirectory from './make-directory.sh';
import probeScript from './probe.sh';
import { wantedTablespaces } from './spec.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    /** By path. */
    tablespaceDirs?: Record<string, TablespaceDir>;
  }
}

declare module '../../../core/plan/plan.js' {
  interface Operations {
    tablespaces: DirectoryOperation;
  }
}

interface DirectoryOperation {
  action: 'tablespace-directory';
  path: string;
}

export interface TablespaceDir {
  /** Only one that is `ready`, which is empty, the owner's and writable, can be given to a tablespace. */
  state: 'missing' | 'ready' | 'full' | 'unreadable';
  /** The server's data has a tablespace there. */
  isLinked: boolean;
  disk?: Disk;
}

const UNSEEN: TablespaceDir = { state: 'missing', isLinked: false };

export function tablespaceProbe(spec: Spec): ProbePart {
  const paths = wantedTablespaces(spec).map(({ path }) => path);
  return { script: probeScript, inputs: { TABLESPACES: paths.join('\n') } };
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

export const directoryActions: Actions<DirectoryOperation> = {
  'tablespace-directory': {
    run: (context, { path }, { server }) => context.control(server).run(makeDirectory, { PLACE: path }),
  },
};

export function tablespacePart(name: string): Part {
  return `the tablespace ${name}`;
}

/** The paths that the steps so far make, by server. */
const madeOn = planningState(({ nodes }) => new Map(nodes.map((node) => [node, new Set<string>()])));

export function directoryOn(draft: Draft, node: Node, path: string): TablespaceDir {
  const found = node.seen?.tablespaceDirs?.[path] ?? UNSEEN;
  return madeOn(draft).get(node)?.has(path) ? { ...found, state: 'ready' } : found;
}

function lossOf(server: string, { name, path }: Tablespace, { state, isLinked }: TablespaceDir): string | undefined {
  return isLinked && state !== 'full'
    ? `${path} on ${server} has lost the files of the tablespace ${name}, as when a volume is not mounted`
    : undefined;
}

export function lostTablespace({ spec }: Draft, { name, seen }: Node): string | undefined {
  return wantedTablespaces(spec)
    .map((tablespace) => lossOf(name, tablespace, seen?.tablespaceDirs?.[tablespace.path] ?? UNSEEN))
    .find(Boolean);
}

export function provideTablespaceDirs(draft: Draft): void {
  for (const tablespace of wantedTablespaces(draft.spec)) {
    const { name, path } = tablespace;
    // The new path is refused later, and nothing is made for it.
    if ((draft.observation.access?.catalog?.tablespaces?.get(name)?.path ?? path) !== path) continue;
    for (const node of draft.nodes.filter(({ managed, prepared, leaving }) => managed && prepared && !leaving)) {
      const directory = directoryOn(draft, node, path);
      const loss = lossOf(node.name, tablespace, directory);
      if (loss !== undefined && directory.state !== 'ready' && draft.options.rebuild === node.name)
        draft.refusePlan(node, `${loss}. Mount it, or make an empty directory of the server's own there, first.`);
      // An empty directory in its place would hide the loss, and take files that the volume then covers.
      if (loss !== undefined) draft.warn(node, `${loss}.`);
      else if (directory.state === 'missing') {
        const reason = `make ${path} for the tablespace ${name}, since a standby that lacks it stops`;
        draft.add(
          node,
          { action: 'tablespace-directory', path },
          { reason, parallel: true, part: tablespacePart(name) },
        );
        madeOn(draft).get(node)?.add(path);
      }
    }
  }
}

export function* tablespaceChecks(subject: Subject): Results {
  for (const { server, tablespaceDirs = {} } of subject.watched)
    for (const tablespace of wantedTablespaces(subject.spec)) {
      const directory = tablespaceDirs[tablespace.path] ?? UNSEEN;
      const { freeBytes = 0, totalBytes = 0 } = directory.disk ?? {};
      const loss = lossOf(server.name, tablespace, directory);
      const free = Math.round((1000 * freeBytes) / totalBytes) / 10;
      if (loss !== undefined) yield { check: 'tablespaces', level: 'critical', server: server.name, message: loss };
      else if (Number.isFinite(free)) {
        const words = (share: string): string =>
          `${server.name} has ${share} free for the tablespace ${tablespace.name}`;
        // The data's disk has the measure's figure, of which a server has one.
        yield { ...subject.measure('disk-free', server.name, free, words), check: 'tablespaces', value: undefined };
      }
    }
}
