import { mkdirSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { CLI, ROOT, must, scratchDirectory } from './process.ts';

/** A folder in which this checkout stands for the installed package. */
export function project() {
  const directory = scratchDirectory();
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const main = join(directory, 'main');
  mkdirSync(join(main, 'node_modules/.bin'), { recursive: true });
  symlinkSync(ROOT, join(main, 'node_modules/pgsteady'));
  symlinkSync(CLI, join(main, 'node_modules/.bin/pgsteady'));
  writeFileSync(join(main, 'package.json'), '{}');
  return {
    directory,
    main,
    pgsteady: (...args) => must(CLI, args, { cwd: main }),
    read: (file) => readFileSync(join(main, file), 'utf8'),
  };
}
