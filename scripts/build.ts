// Bundles the command and the plugin into one file each, which starts several times faster than loading modules.
import { execFileSync } from 'node:child_process';
import { chmodSync, mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { type BuildOptions, build } from 'esbuild';
import { grafanaDashboards } from '../src/capabilities/monitoring/dashboards/build.js';
import { licencesOf } from './licences.js';

const common: BuildOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  loader: { '.sh': 'text', '.pl': 'text', '.pm': 'text' },
  external: ['pg-native'],
  sourcemap: true,
  logLevel: 'warning',
};
const compact: BuildOptions = {
  ...common,
  // Names are kept, for stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  metafile: true,
  // pg touches this global to detect its runtime, which makes Node.js load all of fetch.
  define: { Response: 'undefined' },
};

const bundles = await Promise.all([
  build({
    ...compact,
    entryPoints: ['src/cli/main.ts'],
    outfile: 'dist/cli.cjs',
    banner: { js: '#!/usr/bin/env node' },
  }),
  build({ ...compact, entryPoints: ['src/pulumi/main.ts'], outfile: 'plugin/provider.cjs' }),
  build({ ...common, entryPoints: ['src/index.ts'], outfile: 'dist/index.cjs', packages: 'external' }),
]);
writeFileSync('dist/THIRD-PARTY-LICENCES.txt', licencesOf(bundles.flatMap(({ metafile }) => metafile ?? [])));
chmodSync('dist/cli.cjs', 0o755);
mkdirSync('dist/dashboards', { recursive: true });
for (const [name, dashboard] of Object.entries(grafanaDashboards()))
  writeFileSync(`dist/dashboards/${name}`, `${JSON.stringify(dashboard, undefined, 2)}\n`);
// The library is CommonJS, which both kinds of program can load, and its types must be read as that too.
writeFileSync('dist/package.json', '{ "type": "commonjs" }\n');
if (!process.argv.includes('--no-types')) {
  rmSync('dist/types', { recursive: true, force: true });
  execFileSync('npx', ['tsc', '--project', 'tsconfig.types.json'], { stdio: 'inherit' });
}
