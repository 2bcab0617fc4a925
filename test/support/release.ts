// pgsteady 0.1.0, which scripts/test.sh builds from its commit, and what it promised its users.
import { join } from 'node:path';

/** Its checkout, built. */
export function releaseRoot() {
  const root = process.env.PGSTEADY_TEST_RELEASE;
  if (root) return root;
  throw new Error(
    'These tests run under `npm test`, which builds the release from commit 0b1d111. ' +
      "If this checkout's history lacks that commit, `git fetch --unshallow` brings it.",
  );
}

/** Until `work` ends, the cluster's commands and its stack's plugin are the release's. */
export async function asRelease(cluster, stack, work) {
  const { plugins } = stack.program;
  cluster.cli = join(releaseRoot(), 'dist/cli.cjs');
  stack.program.plugins = { providers: [{ name: 'pgsteady', path: join(releaseRoot(), 'plugin') }] };
  try {
    return await work();
  } finally {
    cluster.cli = undefined;
    stack.program.plugins = plugins;
  }
}

function keysOf(value, path) {
  if (value === null) return [];
  if (Array.isArray(value)) return [`${path}: list`, ...value.flatMap((item) => keysOf(item, `${path}[]`))];
  if (typeof value !== 'object') return [`${path}: ${typeof value}`];
  return Object.entries(value).flatMap(([key, item]) => keysOf(item, `${path}.${key}`));
}

/** The keys of `before`, at any depth, that `after` lacks or gives another type. */
export function lostKeys(before, after) {
  const kept = new Set(keysOf(after, ''));
  return [...new Set(keysOf(before, ''))].filter((key) => !kept.has(key));
}
