// Stryker loads the tests anew for each mutant. As one bundle that takes a fraction of the time.
import { buildSync } from 'esbuild';
import { fastFiles } from '../support/test-files.js';

const RANDOM_HISTORIES = 'test/simulation/simulation.test.ts';
const scripted = fastFiles().filter((file) => /^test\/(?:safety|simulation)\//.test(file) && file !== RANDOM_HISTORIES);

buildSync({
  // The first failure ends a run, so the slowest test comes last.
  stdin: {
    contents: [...scripted.sort(), RANDOM_HISTORIES].map((file) => `import './${file}';`).join('\n'),
    resolveDir: '.',
  },
  outfile: 'test/mutation/bundle.mjs',
  bundle: true,
  platform: 'node',
  format: 'esm',
  packages: 'external',
  loader: { '.sh': 'text', '.pl': 'text', '.pm': 'text' },
});
