// Which test files a suite runs, and in what order.
import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { BaseSequencer } from 'vitest/node';

const TESTS = join(dirname(fileURLToPath(import.meta.url)), '..');

/** The ways to what scripts/test.sh sets up: servers, hosts, the Pulumi engine and the release. */
const SET_UP = ['cluster.ts', 'hosts.ts', 'pulumi.ts', 'release.ts'].map((name) => join(TESTS, 'support', name));

/** These read the package's type declarations, which take ten times as long to build as all the rest. */
export const READ_TYPES = ['pulumi/package.test.ts', 'release/interface.test.ts'].map((name) => join(TESTS, name));

function needsSetUp(file, visited = new Set()) {
  if (SET_UP.includes(file) || READ_TYPES.includes(file)) return true;
  if (!file.startsWith(TESTS) || visited.has(file) || !existsSync(file)) return false;
  visited.add(file);
  const imports = [...readFileSync(file, 'utf8').matchAll(/ from '(\.[^']+)\.[jt]s';$/gm)];
  return imports.some(([, path]) => needsSetUp(join(dirname(file), `${path}.ts`), visited));
}

/** For `npm run test:fast`: every test file that imports none of those, directly or through a helper. */
export function fastFiles() {
  return readdirSync(TESTS, { recursive: true })
    .filter((name) => name.endsWith('.test.ts'))
    .map((name) => join(TESTS, name))
    .filter((file) => !needsSetUp(file))
    .map((file) => relative(join(TESTS, '..'), file));
}

/** vitest starts with the biggest files, but those that boot hosts are short and take longest. One would end up alone. */
export class HostsFirst extends BaseSequencer {
  async sort(files) {
    const bootsHosts = ({ moduleId }) =>
      /'(?:bookworm|trixie)'|hostTargets\(|support\/(?:patroni|monitoring)/.test(readFileSync(moduleId, 'utf8'));
    const sorted = await super.sort(files);
    return [...sorted.filter(bootsHosts), ...sorted.filter((file) => !bootsHosts(file))];
  }
}
