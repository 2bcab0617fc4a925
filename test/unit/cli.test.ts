import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT, run } from '../support/process.ts';

const { bin, version } = JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8'));
const pgsteady = (...args) => run(join(ROOT, bin.pgsteady), args, { cwd: ROOT });

test('prints its version and its commands', async () => {
  expect(await pgsteady('--version')).toMatchObject({ code: 0, stdout: `${version}\n` });
  const { stdout } = await pgsteady('--help');
  for (const name of 'init validate plan apply status check events import backup restart psql destroy'.split(' '))
    expect(stdout).toContain(`  ${name} `);
});

test('validates with no server', async () => {
  expect(await pgsteady('validate', 'stacks/staging.yaml')).toMatchObject({
    code: 0,
    stdout: 'orders-staging: the spec is valid (3 servers)\n',
  });
});

test('outside a Pulumi project, a spec has to be named', async () => {
  expect(await run(join(ROOT, bin.pgsteady), ['plan'], { cwd: '/' })).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('Name a spec file'),
  });
});

test.for([
  [['validate', 'src'], 'Cannot read src'],
  [['validate', 'package.json'], '`primary` is missing'],
  [['plan', 'stacks/local.yaml', '--format', 'xml'], 'Allowed choices are text, json'],
  [['restart', 'stacks/local.yaml', 'db9'], 'No server is named "db9"'],
  [['aply'], 'Did you mean apply?'],
])('%j fails with a message and no stack', async ([args, message]) => {
  const { code, stdout, stderr } = await pgsteady(...args);
  expect([code, stdout, stderr]).toEqual([1, '', expect.stringContaining(message)]);
  expect(stderr).not.toMatch(/^\s+at /m);
});
