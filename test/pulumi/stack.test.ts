import { readFileSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { ANY_ONE, built, hostTargets, isFull, unbuilt } from '../support/cluster.ts';
import { CLI, must, run, until } from '../support/process.ts';
import { TestStack } from '../support/pulumi.ts';

test('preview, up, refresh and destroy', async (context) => {
  const cluster = await unbuilt(context, 'local');
  Object.assign(cluster.spec, { replication: { synchronous: ANY_ONE }, onDelete: 'purge' });
  const stack = await TestStack.create(cluster);

  expect(await stack.ok('preview')).toMatch(/orders: \d+ steps, no write pause[^]*db1 +initdb[^]*db3 +clone/);
  expect(readdirSync(cluster.directory)).not.toContain('db1.pgsteady');
  expect(await stack.ok('up', '--yes')).toMatch(/\[\d+\/\d+\] db2 clone/);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  await stack.ok('preview', '--expect-no-changes');

  const outputs = await stack.outputs();
  expect(outputs).toMatchObject({
    primary: 'db1',
    servers: { db2: { role: 'standby', address: '127.0.0.1', port: cluster.servers.db2.port } },
  });
  const through = (url) =>
    must(`${cluster.binDir}/psql`, ['-XAt', '-U', 'postgres', url, '-c', 'show port']).then(Number);
  expect([await through(outputs.writeUrl), await through(outputs.readUrl)]).toEqual([
    cluster.servers.db1.port,
    cluster.servers.db2.port,
  ]);

  await cluster.sql('db2', "alter system set work_mem = '77MB'");
  await cluster.sql('db2', 'select pg_reload_conf()');
  expect(await stack.fails('preview', '--expect-no-changes')).toMatch(/~ work_mem +77MB → 4MB/);
  expect(await stack.ok('refresh', '--yes', '--skip-preview')).toContain('ALTER SYSTEM');
  expect(await cluster.show('db2', 'work_mem')).toBe('77MB');
  await stack.up();
  expect(await cluster.show('db2', 'work_mem')).toBe('4MB');
  await stack.ok('refresh', '--yes', '--skip-preview', '--expect-no-changes');

  cluster.spec.primary = 'db3';
  await stack.up();
  expect(await stack.outputs()).toMatchObject({ primary: 'db3', writeUrl: outputs.writeUrl });
  expect(await through(outputs.writeUrl)).toBe(cluster.servers.db3.port);
  const status = await run(process.execPath, [CLI, 'status', '--stack', 'test'], {
    cwd: cluster.directory,
    env: stack.env,
  });
  expect(status.stdout).toMatch(/db3 .* primary/);

  cluster.settings.work_mme = 1;
  expect(await stack.fails('preview')).toMatch(
    /stacks\/test.yaml:\d+:\d+ +postgres.settings.work_mme[^]*Did you mean "work_mem"/,
  );

  await stack.ok('destroy', '--yes', '--skip-preview');
  expect(await cluster.role('db3')).toBe('down');
  expect(readdirSync(cluster.directory).filter((name) => name.startsWith('db'))).toEqual([]);
});

test('no rename, replacement, new plugin version or change of inputs stops the cluster', async (context) => {
  const cluster = await built(context, 'local', { count: 1, edit: ({ spec }) => (spec.onDelete = 'purge') });
  const started = await cluster.startTimes();
  const stack = await TestStack.create(cluster);
  const { program } = stack;
  const survives = async (...args) => {
    const output = await stack.up(...args);
    expect(await cluster.startTimes()).toEqual(started);
    return output;
  };
  delete program.outputs;
  await survives();

  program.resources = { renamed: program.resources.cluster };
  expect(await survives()).toMatch(/1 created[^]*1 deleted/);
  const urn = 'urn:pulumi:test::postgres-clusters::pgsteady:index:Cluster::renamed';
  program.resources.renamed.options = { deleteBeforeReplace: true };
  expect(await survives('--replace', urn)).toContain('1 replaced');

  if (isFull) {
    program.resources.renamed.options = {};
    expect(await survives('--replace', urn)).toContain('1 replaced');
    program.resources.renamed.options = { version: '9.9.9' };
    program.plugins = { providers: [{ ...program.plugins.providers[0], version: '9.9.9' }] };
    await stack.ok('config', 'set', 'pgsteady:anything', 'new');
    expect(await survives()).not.toContain('replace');
    // The old version's process gets the Delete, before any Create.
    program.resources.renamed.options = { version: '9.9.10', deleteBeforeReplace: true };
    program.plugins.providers.unshift({ ...program.plugins.providers[0], version: '9.9.10' });
    expect(await survives('--replace', urn)).toContain('1 replaced');
  }
  program.resources.renamed.properties = cluster.spec;
  expect(await survives()).not.toContain('replace');

  cluster.spec.name = 'another';
  expect(await stack.fails('up', '--yes', '--skip-preview')).toContain("a cluster's name cannot change");
  expect(await cluster.startTimes()).toEqual(started);

  await stack.ok('destroy', '--yes', '--skip-preview');
  expect(await cluster.role('db1')).toBe('down');
});

test.runIf(isFull)(
  'outputs follow a failover that leaves work refused, and a stale stack does not undo one',
  async (context) => {
    const cluster = await unbuilt(context, 'local', { count: 2 });
    cluster.spec.postgres.hba.push('host all nobody all ldap ldapserver=localhost ldapbasedn=x ldapbindpasswd=hunter2');
    const stack = await TestStack.create(cluster);
    const failOver = async (from, to) => {
      await cluster.stop(to);
      await cluster.sql(from, `create table only_on_${from} ()`);
      await cluster.stop(from, 'immediate');
      cluster.spec.primary = to;
      return (await cluster.refusal()).token;
    };
    expect((await stack.up('--diff')) + (await stack.ok('stack', 'export'))).not.toContain('hunter2');

    stack.env.PGSTEADY_ALLOW = await failOver('db1', 'db2');
    expect(await stack.up()).toContain('still to do: db1 cannot follow');
    expect([(await stack.outputs()).primary, await cluster.role('db2')]).toEqual(['db2', 'primary']);
    stack.env.PGSTEADY_ALLOW = /rewind:\S+/.exec(await stack.fails('preview'))[0];
    await stack.up();

    // From another checkout.
    await cluster.run('apply', '--yes', '--allow', await failOver('db2', 'db1'));
    await cluster.apply('--allow', (await cluster.refusal()).token);
    cluster.spec.primary = 'db2';
    cluster.processOptions = { env: stack.env };
    const stale = 'The spec names db2 as the primary, but db1 has been promoted since';
    expect((await cluster.run('plan', '--stack', 'test')).stdout).toContain(stale);
    expect(await stack.up()).toContain(stale);
    expect([(await stack.outputs()).primary, await cluster.role('db1')]).toEqual(['db1', 'primary']);
  },
);

test.runIf(isFull)('an up that fails, or whose engine is killed, is finished by the next', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 2 });
  const stack = await TestStack.create(cluster);
  cluster.servers.db2.settings = { timezone: 'Mars/Olympus' };
  expect(await stack.fails('up', '--yes', '--skip-preview')).toContain('PostgreSQL rejects the new settings');
  delete cluster.servers.db2.settings;
  expect(await stack.up()).toContain('1 updated');

  const release = await cluster.holdShutdown('db2');
  cluster.settings.max_connections = 110;
  const up = stack.start('up', '--yes', '--skip-preview');
  await until('db2 to begin its shutdown', async () => (await cluster.role('db2')) === 'down');
  const plugin = Number(/process (\d+)/.exec(readFileSync(`${cluster.stateDir('db1')}/lock`, 'utf8'))[1]);
  up.child.kill('SIGKILL');
  await release();
  await until(
    'the plugin to exit',
    async () => !/^[^Z]/.test((await run('ps', ['-o', 'stat=', '-p', `${plugin}`])).stdout),
  );

  await stack.ok('cancel', '--yes');
  await stack.up();
  expect(await cluster.onEach('show max_connections')).toEqual(['110', '110']);
});

test.for(hostTargets())(
  'the same program builds on bare %s hosts, and purges only with consent',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { layers: ['bare'] });
    const key = readFileSync(cluster.network.key, 'utf8');
    Object.assign(cluster.spec, { replication: { synchronous: ANY_ONE }, onDelete: 'purge' });
    cluster.spec.ssh.privateKey = { config: 'sshKey' };
    const stack = await TestStack.create(cluster);
    stack.program.outputs = { servers: '${cluster.servers}' };
    await must('pulumi', ['config', 'set', '--secret', 'pgsteady:sshKey'], {
      cwd: cluster.directory,
      env: stack.env,
      input: key,
    });

    const output = await stack.up();
    expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
    const hostKey = await cluster.sh('db2', 'cut -d " " -f 1,2 /etc/ssh/ssh_host_ed25519_key.pub');
    expect((await stack.outputs()).servers.db2.connection).toEqual({
      host: cluster.servers.db2.host,
      port: 22,
      user: 'root',
      hostKey,
      privateKey: key,
    });
    expect(output + (await stack.ok('stack', 'export'))).not.toContain(key.split('\n')[3]);

    const refusal = await stack.fails('destroy', '--yes', '--skip-preview');
    expect(await cluster.role('db1')).toBe('primary');
    stack.env.PGSTEADY_ALLOW = /purge:orders\/\S+/.exec(refusal)[0];
    await stack.ok('destroy', '--yes', '--skip-preview');
    expect(await cluster.sh('db1', 'pg_lsclusters --no-header')).toBe('');
  },
);
