// What a preview shows, and how a program's keys and a file combine.
import { mkdirSync, renameSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { stringify } from 'yaml';
import { built, isFull, unbuilt } from '../support/cluster.ts';
import { CLI, run, until } from '../support/process.ts';
import { TestStack } from '../support/pulumi.ts';

const timesIn = (text, part) => text.split(part).length - 1;

function commandIn(stack, cwd) {
  return (...args) => run(process.execPath, [CLI, ...args], { cwd, env: stack.env });
}

test("a program's keys extend its file, and an unknown server hides nothing else", async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 2, names: ['db1', 'db2', 'db3'] });
  const machine = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  const { properties } = stack.program.resources.cluster;
  cluster.settings.jit = 'off';
  delete cluster.servers.db2;
  Object.assign(properties, {
    servers: { db2: cluster.places.db2 },
    postgres: { settings: { jit: 'on', 'app.colour': { 'fn::secret': 'canary' } } },
  });
  const first = await stack.ok('preview', '--diff');
  expect(first).toMatch(/writeUrl.*\[unknown\]/);
  expect(first).not.toMatch(/(pooler|balancer)\w*Url/);
  await stack.up();
  expect(
    await cluster.sql('db2', "select current_setting('jit') as jit, current_setting('app.colour') as colour"),
  ).toEqual([{ jit: 'on', colour: 'canary' }]);
  expect(await stack.ok('stack', 'export')).not.toContain('canary');

  // With no spec and no stack, from a folder of the project.
  const pgsteady = commandIn(stack, join(cluster.directory, 'stacks'));
  expect((await pgsteady('plan')).output).toMatch(
    /selected stack, organization\/postgres-clusters\/test[^]*orders: nothing to do[^]*The Pulumi program gives part of postgres and servers/,
  );
  expect((await pgsteady('--verbose', 'psql', 'db2', '--', '-Atc', 'select pg_is_in_recovery()')).stdout).toBe('t\n');

  // Another cluster stands for the resource that makes a machine.
  stack.program.resources.machine = {
    type: 'pgsteady:index:Cluster',
    properties: { ...machine.spec, name: 'machine' },
  };
  properties.servers.db3 = { ...cluster.places.db3, address: '${machine.servers.db1.address}' };
  cluster.spec.primary = 'db2';
  cluster.spec.rollout.timeout = '61s';
  expect(await stack.ok('preview')).toMatch(
    /not known yet[^]*servers.db3.address[^]*rollout.timeout[^]*db3 +clone[^]*db2 +switchover/,
  );
  expect(await cluster.role('db1')).toBe('primary');
  if (!isFull) return;
  await stack.up();
  expect(await cluster.senders('db2')).toEqual({ db1: 'async', db3: 'async' });
});

test.runIf(isFull)('a machine whose host is unknown is shown as a new one, and never dialled', async (context) => {
  const cluster = await built(context, 'trixie', { count: 2 });
  const machine = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  const host = '${machine.servers.db1.address}';
  stack.program.resources.machine = {
    type: 'pgsteady:index:Cluster',
    properties: { ...machine.spec, name: 'machine' },
  };
  Object.assign(stack.program.resources.cluster.properties, { servers: { db3: { host } }, pooler: { hosts: [host] } });
  cluster.spec.primary = 'db2';
  const output = await stack.ok('preview');
  expect(output).toMatch(/takes pooler.hosts\[0\] and servers.db3.host for a new, bare machine/);
  expect(output).toMatch(/db3 +install[^]*db3 +clone[^]*db2 +switchover/);
  expect(output).not.toMatch(/cannot be reached|refused/);
});

test.runIf(isFull)(
  'a diff has only the new steps, and a refusal is a warning that is printed once',
  async (context) => {
    const cluster = await unbuilt(context, 'local', { count: 1 });
    const stack = await TestStack.create(cluster);
    await stack.up();
    await cluster.sql('db1', 'create role leaver');
    cluster.settings.work_mem = '8MB';
    cluster.spec.roles = { leaver: { ensure: 'absent' } };
    const preview = await stack.ok('preview', '--diff');
    expect(preview).toMatch(/\+ steps *: \[\n.*db1 configure \(reload\): work_mem/);
    expect(preview).not.toContain('initdb');
    expect([timesIn(preview, 'To consent'), preview]).toEqual([1, expect.stringContaining('warning: refused: ')]);
    expect(timesIn(await stack.fails('up', '--yes', '--skip-preview'), 'To consent')).toBe(1);
    // With no step beside it.
    expect(timesIn(await stack.fails('up', '--yes'), 'To consent')).toBe(1);

    delete cluster.spec.roles;
    await stack.up();
    cluster.spec.onDelete = 'purge';
    expect(await stack.ok('preview')).toMatch(
      /warning: onDelete is purge[^]*orders: no steps, 1 edit[^]*\+ onDelete +purge/,
    );
  },
);

test.runIf(isFull)(
  'with `main`, a file is found beside Pulumi.yaml, and customTimeouts end a run safely',
  async (context) => {
    const cluster = await unbuilt(context, 'local', { count: 2 });
    const stack = await TestStack.create(cluster);
    const { resources, outputs } = stack.program;
    const main = join(cluster.directory, 'program');
    const writeProgram = () => writeFileSync(join(main, 'Main.yaml'), stringify({ resources, outputs }));
    mkdirSync(main);
    writeProgram();
    stack.program = { name: stack.program.name, runtime: 'yaml', main: 'program/', plugins: stack.program.plugins };
    cluster.servers.db1 = { ...cluster.places.db1, dataDir: '../db1' };
    await stack.up();
    expect(await cluster.show('db1', 'data_directory')).toBe(cluster.places.db1.dataDir);
    expect((await commandIn(stack, cluster.directory)('plan')).stdout).toBe('orders: nothing to do\n');

    // Programs that have the file beside them go on working.
    renameSync(join(cluster.directory, 'stacks'), join(main, 'stacks'));
    cluster.servers.db1 = cluster.places.db1;
    resources.cluster.options = { customTimeouts: { update: '1s' } };
    writeProgram();
    cluster.settings.max_connections = 110;
    const release = await cluster.holdShutdown('db2');
    const up = stack.start('up', '--yes', '--skip-preview');
    const began = Date.now();
    await Promise.race([
      up.done,
      until('db2 to begin its shutdown', async () => (await cluster.role('db2')) === 'down'),
    ]);
    const stopping = Math.max(began, Date.now());
    await until('the time to run out', () => Date.now() > stopping + 1000);
    await release();
    expect((await up.done).output).toContain('The 1 s of customTimeouts have run out');
    expect([await cluster.show('db1', 'max_connections'), await cluster.role('db2')]).toEqual(['100', 'standby']);
  },
);

test.runIf(isFull)('a promotion takes only the plan that a preview saved, and deletes nothing', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  const { resources } = stack.program;
  const [plain, file] = [stack.env, join(cluster.directory, 'plan.json')];
  cluster.spec.onDelete = 'stop';
  resources.cluster.properties.archive = { command: { 'fn::secret': "true %p canary\\'s" } };
  await stack.up();
  const pgsteady = commandIn(stack, cluster.directory);
  const { stdout: snapshot } = await pgsteady('snapshot');
  const destination = /DESTINATION='(\w+)/.exec(
    await cluster.sh('db1', `cat ${cluster.stateDir('db1')}/backup/settings`),
  )[1];
  expect(snapshot).not.toMatch(new RegExp(`canary|${destination}`));
  writeFileSync(join(cluster.directory, 'snapshot.json'), snapshot);
  expect((await cluster.run('plan', '--snapshot', 'snapshot.json')).stderr).toContain(
    'gives archive.command as a secret',
  );

  // A provider that the program declares gets none of the stack's config.
  resources.own = { type: 'pulumi:providers:pgsteady' };
  resources.cluster.options = { provider: '${own}' };
  resources.cluster.properties.postgres = { settings: { work_mem: '8MB' } };
  stack.env = { ...plain, PGSTEADY_PLAN_OUT: file };
  await stack.ok('preview');
  stack.env = { ...plain, PGSTEADY_PLAN: file };
  cluster.spec.onDelete = 'purge';
  expect(await stack.fails('up', '--yes', '--skip-preview')).toContain('the spec has changed');
  cluster.spec.onDelete = 'stop';
  await stack.up();
  expect(await cluster.show('db1', 'work_mem')).toBe('8MB');

  delete resources.cluster;
  delete stack.program.outputs;
  expect(await stack.fails('up', '--yes', '--skip-preview')).toContain('No saved plan covers that');
  expect(await cluster.role('db1')).toBe('primary');
});

test.runIf(isFull)(
  "the program's own keys count in a snapshot and in a destroy, and no proxy is unknown",
  async (context) => {
    const cluster = await unbuilt(context, 'local', { count: 1 });
    const stack = await TestStack.create(cluster);
    const { properties } = stack.program.resources.cluster;
    Object.assign(properties, { onDelete: 'stop', roles: { app: { password: { 'fn::secret': 'canary' } } } });
    await stack.up();
    const { stdout: snapshot } = await commandIn(stack, cluster.directory)('snapshot');
    writeFileSync(join(cluster.directory, 'snapshot.json'), snapshot);
    const { steps, edits } = await cluster.plan('--snapshot', 'snapshot.json');
    expect({ steps, edits }).toEqual({ steps: [] });

    cluster.settings.work_mem = '8MB';
    expect(await stack.ok('preview')).not.toMatch(/(pooler|balancer)\w*Url/);
    await stack.ok('destroy', '--yes', '--skip-preview');
    expect(await cluster.role('db1')).toBe('down');
  },
);
