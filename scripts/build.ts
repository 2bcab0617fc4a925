// Bundles the command and the plugin into one file each, which starts several times faster than loading modules.
import { execFileSync } from 'node:child_process';
import { chmodSync, writeFileSync } from 'node:fs';
import { type BuildOptions, build } from 'esbuild';

const common: BuildOptions = {
  bundle: true,
  platform: 'node',
  target: 'node20',
  format: 'cjs',
  loader: { '.sh': 'text', '.pl': 'text', '.pm': 'text' },
  external: ['pg-native'],
  logLevel: 'warning',
};
const compact: BuildOptions = {
  ...common,
  // Names are kept, for stack traces.
  minifyWhitespace: true,
  minifySyntax: true,
  lineLimit: 200,
  // pg touches this global to detect its runtime, which makes Node.js load all of fetch.
  define: { Response: 'undefined' },
};

await Promise.all([
  build({
    ...compact,
    entryPoints: ['src/cli/main.ts'],
    outfile: 'dist/cli.cjs',
    banner: { js: '#!/usr/bin/env node' },
  }),
  build({ ...compact, entryPoints: ['src/pulumi/main.ts'], outfile: 'plugin/provider.cjs' }),
  build({ ...common, entryPoints: ['src/index.ts'], outfile: 'dist/index.cjs', packages: 'external' }),
]);
chmodSync('dist/cli.cjs', 0o755);
// The library is CommonJS, which both kinds of program can load, and its types must be read as that too.
writeFileSync('dist/package.json', '{ "type": "commonjs" }\n');
if (!process.argv.includes('--no-types'))
  execFileSync('npx', ['tsc', '--project', 'tsconfig.types.json'], { stdio: 'inherit' });
