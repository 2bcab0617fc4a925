// Pulumi's `ignoreChanges`. Before Check, the engine copies each path from the stored inputs over the program's, and
// deletes one that it does not find there. It names the paths only afterwards, to Diff.
import { isDeepStrictEqual } from 'node:util';
import { revealAll } from '../cluster/pulumi-values.js';
import { isContainer } from '../core/spec/texts.js';
import { PgsteadyError } from '../errors.js';
import { listOf } from '../text.js';
import { type Properties, hidesSpecKeys } from './inputs.js';

const REFRESH = 'Run `pulumi refresh` once, which stores them where it looks and changes no server.';

/** A part of a property path: `["a key"]`, `[0]`, or a plain name. */
const PATH_PART = /\["((?:[^"\\]|\\.)*)"\]|[^.[\]]+/g;

/** What is under the path, as far as its first wildcard. */
function valueAt(spec: unknown, path: string): unknown {
  let value = revealAll(spec);
  for (const [plain, quoted] of path.matchAll(PATH_PART)) {
    if (plain === '*') break;
    value = isContainer(value) ? value[quoted?.replaceAll('\\"', '"') ?? plain] : undefined;
  }
  return value;
}

/** Throws if a path changes because the engine could not find its last value. */
export function assertIgnored(paths: readonly string[], olds: Properties, news: Properties): void {
  if (olds.specFile === undefined && !hidesSpecKeys(olds)) return;
  const changed = paths.filter((path) => !isDeepStrictEqual(valueAt(olds.spec, path), valueAt(news.spec, path)));
  if (changed.length === 0) return;
  const why =
    olds.specFile === undefined
      ? `An earlier pgsteady stored the inputs where Pulumi does not find them. ${REFRESH}`
      : 'Pulumi does not see inside a `specFile`. Undo that change, or take the path out of ignoreChanges.';
  throw new PgsteadyError(`ignoreChanges names ${listOf(changed)}, which would change all the same. ${why}`);
}

/** For a Check that fails before Diff can tell whether the engine has deleted a key. */
export function hintOnMissingKeys(olds: Properties, news: Properties): string | undefined {
  if (!hidesSpecKeys(olds)) return undefined;
  const missing = Object.keys(revealAll(olds.spec) as Properties).filter((key) => !(key in news));
  if (missing.length === 0) return undefined;
  return `If ignoreChanges names ${listOf(missing, 'or')}, Pulumi has not found the last inputs. ${REFRESH}`;
}
