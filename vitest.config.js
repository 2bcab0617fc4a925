import { readFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import process from 'node:process';
import { defineConfig } from 'vitest/config';
import { HostsFirst, fastFiles } from './test/support/test-files.js';

const scriptsAsText = {
  name: 'scripts-as-text',
  load: (id) =>
    /\.(?:sh|pl|pm|txt)$/.test(id) ? `export default ${JSON.stringify(readFileSync(id, 'utf8'))};` : undefined,
};

const suite = process.env.PGSTEADY_TEST_SUITE;
const longRuns = { soak: 'test/**/*.soak.ts', bench: 'bench/*.bench.ts' };
// A test on servers spends much of its time waiting, so those suites have a worker more than there are cores.
const busyWorkers = Math.min(availableParallelism() + 1, 6);
const workers = { bench: 1, soak: 2, fast: availableParallelism() };

export default defineConfig({
  plugins: [scriptsAsText],
  test: {
    include: suite === 'fast' ? fastFiles() : [longRuns[suite] ?? 'test/**/*.test.ts'],
    globalSetup: 'test/support/build-types.js',
    testTimeout: suite in longRuns ? 3_600_000 : 300_000,
    hookTimeout: 240_000,
    maxWorkers: workers[suite] ?? busyWorkers,
    sequence: { sequencer: HostsFirst },
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 50 } },
  },
});
