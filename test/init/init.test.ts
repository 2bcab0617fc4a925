import { spawnSync } from 'node:child_process';
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse, stringify } from 'yaml';
import { Actions } from '../support/actions.ts';
import { isFull, unbuilt } from '../support/cluster.ts';
import { Repository } from '../support/github.ts';
import { must, run } from '../support/process.ts';
import { project } from '../support/project.ts';
import { pulumiEnvironment } from '../support/pulumi.ts';

test('the workflows pass actionlint, and give a review no secret', async (context) => {
  if (spawnSync('actionlint', ['--version']).error && !process.env.CI) context.skip('actionlint is not installed.');
  const { main, pgsteady, read } = project();
  await pgsteady('init');
  await must('git', ['init', '--quiet'], { cwd: main });
  // GitHub's `concurrency.queue` is newer than actionlint.
  const lint = await run('actionlint', ['-ignore', 'unexpected key "queue" for "concurrency"'], { cwd: main });
  expect(lint).toMatchObject({ code: 0, output: '' });
  const review = parse(read('.github/workflows/pgsteady-review.yml'));
  expect([Object.keys(review.on), JSON.stringify(review), JSON.stringify(review.jobs.plan)]).toEqual([
    ['pull_request'],
    expect.not.stringMatching(/secrets\.|"environment"/),
    expect.not.stringContaining('"write"'),
  ]);
  const inFolder = (folder, file = '') =>
    readdirSync(join(main, folder)).map((name) => parse(read(join(folder, name, file))));
  const jobs = inFolder('.github/workflows').flatMap((workflow) => Object.values(workflow.jobs));
  expect(jobs.filter((job) => !job['timeout-minutes'])).toEqual([]);
  // An expression in a script is pasted in before the shell reads it.
  const scripts = [...jobs, ...inFolder('.github/actions', 'action.yml').map((action) => action.runs)].flatMap(
    ({ steps }) => steps.flatMap((step) => step.run ?? []),
  );
  expect([scripts.length > 5, scripts.filter((script) => script.includes('${{'))]).toEqual([true, []]);
});

async function twoEnvironments(context) {
  const { directory, main, pgsteady } = project();
  await pgsteady('init');
  // The state holds this command as a secret, which a review knows nothing of.
  const notify = { command: 'true -H "Authorization: Bearer $TOKEN"', environment: { TOKEN: { config: 'token' } } };
  await must('ssh-keygen', ['-q', '-t', 'ed25519', '-N', '', '-f', join(directory, 'key')]);
  const pulumi = pulumiEnvironment(directory);
  const clusters = {};
  for (const stack of ['staging', 'production']) {
    clusters[stack] = await unbuilt(context, 'local', { count: 3 });
    const { servers, spec } = clusters[stack];
    const postgres = { version: spec.postgres.version, hba: spec.postgres.hba };
    writeFileSync(
      join(main, `stacks/${stack}.yaml`),
      stringify({ extends: 'base.yaml', name: stack, servers, postgres, notify }),
    );
    await must('pulumi', ['stack', 'init', stack], { cwd: main, env: pulumi });
    await must('pulumi', ['config', 'set', '--secret', 'pgsteady:token', 'canary'], { cwd: main, env: pulumi });
  }
  const { PULUMI_BACKEND_URL, PULUMI_CONFIG_PASSPHRASE, ...env } = pulumi;
  const secrets = { PULUMI_CONFIG_PASSPHRASE, SSH_PRIVATE_KEY: readFileSync(join(directory, 'key'), 'utf8') };
  const repository = new Repository(directory, main);
  const actions = new Actions(repository, { secrets, vars: { PULUMI_BACKEND_URL }, env });
  const passes = async (...args) => expect(await actions.trigger(...args), actions.log).toBe(true);
  const stopsAtStaging = async (message, options) => {
    await actions.trigger('promote', options);
    expect([actions.ran, actions.log]).toEqual([['staging: failed'], expect.stringContaining(message)]);
  };
  await passes('plan');
  await passes('promote', { inputs: { plan: actions.run.id, stack: 'both' } });
  expect(await clusters.production.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  return { clusters, repository, actions, passes, stopsAtStaging };
}

const setting = (line) => ({ 'stacks/base.yaml': (text) => text.replace('settings:\n', `settings:\n    ${line}\n`) });

test.runIf(isFull)(
  "the workflows' commands review, promote and watch two real clusters",
  { timeout: 1_200_000 },
  async (context) => {
    const { clusters, repository, actions, passes, stopsAtStaging } = await twoEnvironments(context);
    const workMem = () => Promise.all(Object.values(clusters).map((cluster) => cluster.show('db1', 'work_mem')));

    // A fork's plan is shown, and never applied. Nor is a snapshot that its run has left ever read.
    const fork = repository.propose(setting('work_mem: 6MB'), { isFork: true });
    await passes('review', { pull: fork });
    expect(repository.read('summary-production.md')).toMatch(/`work_mem` \| `4MB` \| `6MB`/);
    expect(repository.read('comments.log')).toBe('');
    repository.addArtifact(actions.run, 'snapshot-production', {
      'snapshot.json': join(repository.main, 'package.json'),
    });
    repository.merge(fork);
    await stopsAtStaging('No plan for staging was reviewed');
    repository.git('reset', '--hard', 'HEAD^');

    await passes('review', { pull: repository.propose({ 'stacks/base.yaml': (text) => `# A remark.\n${text}` }) });
    expect(repository.read('comments.log')).toBe('');

    const ofProgram = repository.propose({
      'Pulumi.yaml': (text) => text.replace('  specFile:', '  onDelete: purge\n      specFile:'),
    });
    await passes('review', { pull: ofProgram });
    expect(repository.read('comment-production.md')).toContain('this changes the Pulumi program');
    expect(readdirSync(repository.artifactFolder(actions.run, `plan-production-${ofProgram.number}`))).toEqual([
      'plan.md',
    ]);

    // A review that is run again sees what has been merged since, and replaces its plan and its comment.
    const pull = repository.propose(setting('work_mem: 8MB'));
    await passes('review', { pull });
    expect(repository.read('comment-production.md')).toMatch(/production: 3 steps, no restart, no write pause/);
    repository.commit({ 'stacks/production.yaml': (text) => `${text}databases: { shop: {} }\n` });
    await passes('review', { pull, again: actions.run });
    expect(repository.read('comments.log')).toBe('POST staging\nPOST production\nPATCH staging\nPATCH production\n');
    expect(repository.read('comment-production.md')).toContain('create shop');
    expect(await workMem()).toEqual(['4MB', '4MB']);

    // Staging has drifted since the review, so neither it nor production is touched.
    repository.merge(pull);
    await clusters.staging.sql('db2', "alter system set jit = 'off'");
    await stopsAtStaging('jit');
    expect(await workMem()).toEqual(['4MB', '4MB']);
    await clusters.staging.sql('db2', 'alter system reset jit');
    await passes('promote');
    expect(await workMem()).toEqual(['8MB', '8MB']);

    await clusters.production.sql('db1', "alter system set work_mem = '1MB'");
    await actions.trigger('drift');
    expect(actions.ran, actions.log).toEqual(['drift staging: passed', 'drift production: failed']);
    expect(repository.read('summary-production.md')).toContain('was set in ALTER SYSTEM');
  },
);

test.runIf(isFull)(
  'consent comes from the run of the workflow, and from no file',
  { timeout: 1_200_000 },
  async (context) => {
    const { clusters, repository, actions, passes, stopsAtStaging } = await twoEnvironments(context);
    await clusters.staging.stop('db1', 'immediate');
    repository.commit({ 'stacks/staging.yaml': (text) => `${text}primary: db2\n` });
    await actions.trigger('plan');
    const [allow] = /failover:\S+/.exec(repository.read('summary-staging.md').split('--allow').at(-1));
    repository.commit({ 'Pulumi.staging.yaml': (text) => `${text}  pgsteady:allow: ${allow}\n` });
    await passes('plan', { inputs: { allow } });
    const inputs = { plan: actions.run.id, stack: 'staging' };

    await actions.trigger('promote', { inputs: { ...inputs, allow }, ref: 'refs/heads/change-1' });
    expect(actions.ran).toEqual([]);
    await stopsAtStaging(allow, { inputs });
    expect(await clusters.staging.role('db2')).toBe('standby');
    await actions.trigger('promote', { inputs: { ...inputs, allow } });
    expect(await clusters.staging.role('db2'), actions.log).toBe('primary');
  },
);
