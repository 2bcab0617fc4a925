// Bundles the tests that each mutant meets, for runner.js.
import { resolve } from 'node:path';

import { build } from 'esbuild';
import { fastFiles } from '../support/test-files.js';

const COLLECTOR = resolve('test/mutation/collect.js');
// Random histories are slow, and a mutant that one of them happens to catch still needs a test of its own.
const RANDOM = ['test/simulation/dependencies.test.ts', 'test/simulation/simulation.test.ts'];
const files = fastFiles().filter((file) => /^test\/(?:safety|simulation)\//.test(file) && !RANDOM.includes(file));

const collectTests = {
  name: 'collect-tests',
  setup: ({ onResolve }) =>
    onResolve({ filter: /^vitest$/ }, ({ importer }) => (importer === COLLECTOR ? undefined : { path: COLLECTOR })),
};

await build({
  stdin: {
    contents: [...files.sort().map((file) => `import './${file}';`), `export * from '${COLLECTOR}';`].join('\n'),
    resolveDir: '.',
  },
  outfile: 'test/mutation/bundle.mjs',
  bundle: true,
  platform: 'node',
  format: 'esm',
  packages: 'external',
  loader: { '.sh': 'text', '.pl': 'text', '.pm': 'text' },
  plugins: [collectTests],
});
