// The directory of each tablespace, on every server. A standby that lacks one stops as it replays CREATE TABLESPACE.
import type { Actions } from '../../../core/apply/context.js';
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Part } from '../../../core/plan/parts.js';
import makeDirectory from './make-directory.sh';
import { type TablespaceDir, UNSEEN, lossOf } from './observe.js';
import { wantedTablespaces } from './spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    tablespaces: DirectoryOperation;
  }
}

interface DirectoryOperation {
  action: 'tablespace-directory';
  path: string;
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

export function lostTablespace(_draft: Draft, { name, seen }: Node): string | undefined {
  return Object.entries(seen?.tablespaceDirs ?? {})
    .map(([path, directory]) => lossOf(name, path, directory))
    .find(Boolean);
}

export function provideTablespaceDirs(draft: Draft): void {
  for (const { name, path } of wantedTablespaces(draft.spec)) {
    // The new path is refused later, and nothing is made for it.
    if ((draft.observation.access?.catalog?.tablespaces?.get(name)?.path ?? path) !== path) continue;
    for (const node of draft.nodes.filter(({ managed, prepared, leaving }) => managed && prepared && !leaving)) {
      const directory = directoryOn(draft, node, path);
      const loss = lossOf(node.name, path, directory);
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
