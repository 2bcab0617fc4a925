// What differs between two sets of a site's files, in the terms that a reviewer reads.
import { posix } from 'node:path';
import type { Change } from '../../../core/plan/plan.js';
import type { Files } from '../../../host/files.js';

export function changedPaths(before: Files, after: Files): string[] {
  return Object.keys({ ...before, ...after }).filter((path) => before[path] !== after[path]);
}

/** The files of a new site are nothing that a reviewer chose. */
export function fileChanges(before: Files, after: Files): Change[] {
  if (Object.keys(before).length === 0) return [];
  return changedPaths(before, after).map((path) => ({
    kind: 'monitoring',
    name: posix.basename(path),
    before: path in before ? 'as it is' : undefined,
    after: path in after ? 'as the spec says' : undefined,
  }));
}
