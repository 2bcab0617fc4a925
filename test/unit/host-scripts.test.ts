import { execFileSync } from 'node:child_process';
import { readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../support/process.ts';

const SOURCE = join(ROOT, 'src');

test('no script runs sync(1), which may flush every file system', () => {
  const scripts = readdirSync(SOURCE, { recursive: true }).filter((name) => /\.(?:sh|pl|pm)$/.test(name));
  const runsSync = /^[^#\n]*(?:^|[\s;&|('"])sync(?:$|[\s;'"])/m;
  expect(scripts.length).toBeGreaterThan(50);
  expect(scripts.filter((name) => runsSync.test(readFileSync(join(SOURCE, name), 'utf8')))).toEqual([]);
});

test('a file that cannot be synced fails its step', () => {
  const fsync = (path) =>
    execFileSync('bash', ['-c', '. "$0"; fsync "$1"', join(SOURCE, 'host/scripts/lib.sh'), path], { stdio: 'pipe' });
  expect(() => fsync(ROOT)).not.toThrow();
  expect(() => fsync(join(ROOT, 'no such file'))).toThrow('no such file cannot be synced');
});
