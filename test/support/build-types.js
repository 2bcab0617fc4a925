import { execFileSync } from 'node:child_process';
import { READ_TYPES } from './test-files.js';

export function setup({ vitest }) {
  // The lint checks the types, so here they are only written.
  if (vitest.state.getPaths().some((file) => READ_TYPES.includes(file)))
    execFileSync('npx', ['tsc', '--project', 'tsconfig.types.json', '--noCheck'], { stdio: 'inherit' });
}
