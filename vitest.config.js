import { readFileSync } from 'node:fs';
import process from 'node:process';
import { defineConfig } from 'vitest/config';
import { fastFiles } from './test/support/test-files.js';

const scriptsAsText = {
  name: 'scripts-as-text',
  load: (id) =>
    /\.(?:sh|pl|txt)$/.test(id) ? `export default ${JSON.stringify(readFileSync(id, 'utf8'))};` : undefined,
};

const suite = process.env.PGSTEADY_TEST_SUITE;
const longRuns = { soak: 'test/**/*.soak.ts', bench: 'bench/*.bench.ts' };

export default defineConfig({
  plugins: [scriptsAsText],
  test: {
    include: suite === 'fast' ? fastFiles() : [longRuns[suite] ?? 'test/**/*.test.ts'],
    globalSetup: 'test/support/build-types.js',
    testTimeout: suite in longRuns ? 3_600_000 : 300_000,
    hookTimeout: 240_000,
    maxWorkers: suite === 'bench' ? 1 : 2,
    expect: { requireAssertions: true, poll: { timeout: 60_000, interval: 50 } },
  },
});
