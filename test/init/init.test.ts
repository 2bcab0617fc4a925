import { spawnSync } from 'node:child_process';
import { cpSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { Actions } from '../support/actions.ts';
import { isFull, unbuilt } from '../support/cluster.ts';
import { must, run } from '../support/process.ts';
import { project } from '../support/project.ts';
import { pulumiEnvironment } from '../support/pulumi.ts';

test('the workflows pass actionlint, and give a fork no credential', async (context) => {
  if (spawnSync('actionlint', ['--version']).error && !process.env.CI) context.skip('actionlint is not installed.');
  const { main, pgsteady, read } = project();
  await pgsteady('init');
  await must('git', ['init', '--quiet'], { cwd: main });
  expect(await run('actionlint', [], { cwd: main })).toMatchObject({ code: 0, output: '' });
  const review = parse(read('.github/workflows/pgsteady-review.yml'));
  expect([review.on, JSON.stringify({ ...review, jobs: review.jobs['plan-offline'] })]).toEqual([
    'pull_request',
    expect.not.stringMatching(/secrets|token|write/),
  ]);
  // An expression in a script is pasted in before the shell reads it.
  const scripts = readdirSync(join(main, '.github/workflows'))
    .flatMap((file) => Object.values(parse(read(`.github/workflows/${file}`)).jobs))
    .flatMap(({ steps = [] }) => steps.flatMap((step) => step.run ?? []));
  expect([scripts.length > 5, scripts.filter((script) => script.includes('${{'))]).toEqual([true, []]);
});

test.runIf(isFull)("the workflows' commands review, promote and watch two real clusters", async (context) => {
  const { directory, main, pgsteady } = project();
  await pgsteady('init');
  const clusters = {
    staging: await unbuilt(context, 'local', { count: 3 }),
    production: await unbuilt(context, 'local', { count: 3 }),
  };
  for (const [stack, { servers, spec }] of Object.entries(clusters)) {
    const { version, hba } = spec.postgres;
    writeFileSync(
      join(main, `stacks/${stack}.yaml`),
      stringify({ extends: 'base.yaml', name: stack, servers, postgres: { version, hba } }),
    );
  }
  await must('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(directory, 'key')]);
  const { PULUMI_BACKEND_URL, PULUMI_CONFIG_PASSPHRASE, ...env } = pulumiEnvironment(directory);
  const secrets = { PULUMI_CONFIG_PASSPHRASE, SSH_PRIVATE_KEY: readFileSync(join(directory, 'key'), 'utf8') };
  const actions = new Actions(directory, main, { secrets, vars: { PULUMI_BACKEND_URL }, env });
  const passes = async (...args) => expect(await actions.trigger(...args), actions.log).toBe(true);
  const workMem = () => Promise.all(Object.values(clusters).map((cluster) => cluster.show('db1', 'work_mem')));
  await passes('pgsteady-promote.yml', { event_name: 'workflow_dispatch' });
  expect(await clusters.production.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  expect(await actions.trigger('pgsteady-promote.yml', { event_name: 'push' })).toBe(false);

  const proposed = join(directory, 'proposed');
  cpSync(join(main, 'stacks'), join(proposed, 'stacks'), { recursive: true });
  const base = join(proposed, 'stacks/base.yaml');
  writeFileSync(base, readFileSync(base, 'utf8').replace('settings:\n', 'settings:\n    work_mem: 8MB\n'));
  const from = (full_name) => ({
    event: { number: 1, pull_request: { base: { sha: 'main' }, head: { repo: { full_name } } } },
  });
  await passes('pgsteady-review.yml', from('someone/fork'), { proposed });
  expect(actions.read('summary-production.md')).toMatch(/No server was contacted[^]*`work_mem` \| `4MB` \| `8MB`/);
  await passes('pgsteady-review.yml', from('team/db'), { proposed });
  expect(actions.read('comment-production.md')).toMatch(/production: 3 steps, no restart, no write pause/);
  expect(await workMem()).toEqual(['4MB', '4MB']);

  // Staging has drifted since the review, so neither it nor production is touched.
  cpSync(join(proposed, 'stacks'), join(main, 'stacks'), { recursive: true });
  await clusters.staging.sql('db2', "alter system set jit = 'off'");
  actions.ran = [];
  await actions.trigger('pgsteady-promote.yml', { event_name: 'push' });
  expect([actions.ran, await workMem()]).toEqual([
    ['plan staging: passed', 'apply staging: failed'],
    ['4MB', '4MB'],
  ]);
  await clusters.staging.sql('db2', 'alter system reset jit');
  await passes('pgsteady-promote.yml', { event_name: 'push' });
  expect(await workMem()).toEqual(['8MB', '8MB']);

  await clusters.production.sql('db1', "alter system set work_mem = '1MB'");
  actions.ran = [];
  await actions.trigger('pgsteady-drift.yml', { event_name: 'schedule' });
  expect(actions.ran, actions.log).toEqual(['drift staging: passed', 'drift production: failed']);
  expect(actions.read('summary-production.md')).toContain('was set in ALTER SYSTEM');
});
