import { chownSync, cpSync, existsSync, mkdirSync, readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { once } from 'node:events';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { ANY_ONE, built, freePort, serversOf, unbuilt } from '../support/cluster.ts';
import { CLI, isRoot, must } from '../support/process.ts';

test('builds three servers, with synchronous replication last, and then has nothing to do', async (context) => {
  const cluster = await unbuilt(context, 'local');
  cluster.spec.replication.synchronous = { method: 'first', standbys: ['db3', 'db2'] };
  cluster.servers.db2.walDir = join(cluster.directory, 'wal of db2');
  cluster.servers.db3.settings = { work_mem: '9MB' };
  cluster.settings.log_statement = 'all';

  expect((await cluster.run('plan', '--detailed-exitcode')).code).toBe(2);
  const unasked = await cluster.run('apply');
  expect([unasked.code, unasked.stderr]).toEqual([1, expect.stringContaining('Pass --yes')]);
  expect(readdirSync(cluster.directory)).toEqual(['spec.yaml']);

  cluster.processOptions = { env: { PULUMI_CONFIG_PASSPHRASE: 'not for the server' } };
  const { code, output } = await cluster.run('apply', '--yes');
  expect(code, output).toBe(0);
  expect(output).toMatch(/db2 clone \[#+\] 100%/);
  expect(output.lastIndexOf('commits wait for the first 1 of db3 and db2')).toBeGreaterThan(
    output.lastIndexOf('db3 start'),
  );

  expect(await cluster.senders('db1')).toEqual({ db2: 'potential', db3: 'sync' });
  expect(await cluster.slots('db1')).toEqual(['pgsteady_db2', 'pgsteady_db3']);
  expect(await cluster.onEach('show work_mem')).toEqual(['4MB', '4MB', '9MB']);
  const spares = ['data_checksums', 'wal_log_hints', 'archive_mode', 'max_wal_senders', 'max_slot_wal_keep_size'];
  expect(await Promise.all(spares.map((name) => cluster.show('db2', name)))).toEqual(['on', 'on', 'on', '32', '10GB']);
  expect(await cluster.sh('db2', `readlink '${cluster.dataDir('db2')}/pg_wal'`)).toBe(cluster.servers.db2.walDir);
  await cluster.sql('db1', 'select pg_switch_wal()');
  await expect.poll(() => cluster.value('db1', 'select archived_count > 0 from pg_stat_archiver')).toBe(true);

  const verifier = await cluster.value('db1', "select rolpassword from pg_authid where rolname ~ 'pgsteady'");
  expect(verifier).toMatch(/^SCRAM-SHA-256\$/);
  const password = readFileSync(join(cluster.stateDir('db2'), 'pgpass'), 'utf8')
    .trim()
    .split(':')[4];
  expect(password.length).toBeGreaterThanOrEqual(32);
  const records = ['record.json', 'journal.jsonl', 'work/server.log'].map((file) =>
    readFileSync(join(cluster.stateDir('db1'), file), 'utf8'),
  );
  const visible = [
    output,
    ...records,
    await must('ps', ['-eww', '-o', 'args']),
    await cluster.show('db2', 'primary_conninfo'),
  ];
  for (const secret of [password, verifier]) expect(visible.join('\n')).not.toContain(secret);
  if (existsSync('/proc/self')) {
    const environment = await cluster.asOwner('db1', 'cat /proc/$(head -n 1 "$PGDATA/postmaster.pid")/environ');
    expect(environment).toContain('PATH=');
    expect(environment).not.toContain('PULUMI');
  }

  expect(records.at(-1)).toMatch(/received SIGHUP/);
  expect(records.at(-1)).not.toContain('skipping missing configuration file');

  const started = await cluster.startTimes();
  const files = () =>
    cluster.sh('db1', `ls -lR --full-time ${cluster.stateDir('db1')}/*.* ${cluster.configDir('db1')}/*.conf`);
  const before = await files();
  expect((await cluster.run('plan', '--detailed-exitcode')).code).toBe(0);
  expect(await cluster.apply()).toEqual([]);
  expect([await cluster.startTimes(), await files()]).toEqual([started, before]);

  const { servers } = JSON.parse((await cluster.run('status', '--format', 'json')).stdout);
  expect(servers).toMatchObject([
    { name: 'db1', role: 'primary', timeline: 1 },
    { name: 'db2', role: 'standby', upstream: 'db1', sync: 'potential' },
    { name: 'db3', role: 'standby', upstream: 'db1', sync: 'sync' },
  ]);
  expect((await cluster.run('psql', '--', '-Atc', 'show port')).stdout).toBe(`${cluster.servers.db1.port}\n`);
  expect((await cluster.run('psql', 'db3', '--', '-Atc', 'select 1/0')).code).toBe(1);
});

test('needs no root, and takes any names and paths', async (context) => {
  const names = ['Main DB', `o'brien "2"`, 'büro;$(x)', 'x'.repeat(70)];
  const cluster = await unbuilt(context, 'local', { count: 4, names });
  for (const [index, name] of names.entries())
    cluster.places[name].dataDir = join(cluster.directory, `it's "$${index}" %p`);
  if (isRoot) {
    cpSync(CLI, (cluster.cli = join(cluster.directory, 'cli.cjs')));
    chownSync(cluster.directory, 65534, 65534);
    cluster.processOptions = { uid: 65534, gid: 65534 };
  }
  cluster.spec.replication.synchronous = { ...ANY_ONE, count: 3, standbys: names };
  cluster.settings.log_line_prefix = `it's \\ "$(x)" # %m `;
  await cluster.apply();
  expect(Object.values(await cluster.senders('Main DB'))).toEqual(['quorum', 'quorum', 'quorum']);
  expect(await cluster.show(names[2], 'log_line_prefix')).toBe(cluster.settings.log_line_prefix);
  await cluster.expectSettled();

  const writer = await cluster.writer();
  cluster.spec.primary = names[2];
  await cluster.apply();
  await writer.verify(names[2]);
  await cluster.expectSettled();
});

test('touches nothing when a port is taken, or a directory is not its own', async (context) => {
  const other = await built(context, 'local', { count: 1, edit: ({ spec }) => (spec.name = 'billing') });
  const cluster = await unbuilt(context, 'local');
  const listener = createServer().listen(cluster.servers.db1.port, '127.0.0.1');
  onTestFinished(() => void listener.close());
  await once(listener, 'listening');
  mkdirSync(cluster.dataDir('db2'));
  writeFileSync(join(cluster.dataDir('db2'), 'thesis.txt'), 'mine');
  cluster.servers.db3.dataDir = other.dataDir('db1');

  const output = await cluster.fails();
  expect(output).toContain(`Port ${cluster.servers.db1.port} on local is taken by another process`);
  expect(output).toContain(`${cluster.dataDir('db2')} on local is not empty (it holds thesis.txt)`);
  expect(output).toContain('belongs to the cluster "billing"');
  expect(readdirSync(cluster.directory, { recursive: true }).sort()).toEqual(['db2', 'db2/thesis.txt', 'spec.yaml']);

  // One that pgsteady never built.
  await other.sh('db1', `rm -r '${other.stateDir('db1')}'`);
  expect(await cluster.fails()).toMatch(
    /belongs to another cluster: its system identifier is \d+, which pgsteady did not build/,
  );
  expect(await other.role('db1')).toBe('primary');
});

test('refuses a new name, dataDir or version, and takes a new key for the same place as a rename', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  const writer = await cluster.writer();
  const started = await cluster.startTimes();
  const { spec, servers } = cluster;

  spec.name = 'other';
  expect(await cluster.fails()).toContain("A cluster's name cannot change");
  spec.name = 'orders';
  const place = servers.db2;
  servers.db2 = { ...place, port: freePort(), dataDir: join(cluster.directory, 'elsewhere') };
  expect(await cluster.fails()).toContain('a dataDir cannot change');
  servers.db2 = place;

  Object.assign(cluster.places, { east: servers.db1, west: servers.db2 });
  Object.assign(spec, { primary: 'east', servers: { east: servers.db1, west: servers.db2 } });
  spec.replication.synchronous.standbys = ['east', 'west'];
  expect(serversOf(await cluster.apply(), 'clone')).toEqual([]);
  expect([await cluster.senders('east'), await cluster.slots('east')]).toEqual([{ west: 'quorum' }, ['pgsteady_west']]);
  expect(await cluster.startTimes()).toEqual(started);
  await writer.verify('east');
  await cluster.expectSettled();
});

test('lets the server judge a setting before it starts with it', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  cluster.settings.timezone = 'Mars/Olympus';
  expect(await cluster.fails()).toMatch(/PostgreSQL rejects the new settings[^]*Mars\/Olympus/);
  expect(await cluster.role('db1')).toBe('down');
  cluster.settings.timezone = 'europe/berlin';
  await cluster.apply();
  expect(await cluster.show('db1', 'timezone')).toBe('Europe/Berlin');
  await cluster.expectSettled();
});

test('destroy does what onDelete says', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  await cluster.sql('db1', 'create table kept as select 42 as answer');
  const destroy = async () => expect((await cluster.run('destroy', '--yes')).code).toBe(0);
  const roles = async () => [await cluster.role('db1'), await cluster.role('db2')];

  await destroy();
  expect(await roles()).toEqual(['primary', 'standby']);
  cluster.spec.onDelete = 'stop';
  await destroy();
  expect(await roles()).toEqual(['down', 'down']);
  await cluster.apply();
  expect(await cluster.onEach('table kept')).toEqual([42, 42]);
  cluster.spec.onDelete = 'purge';
  await destroy();
  expect([await roles(), readdirSync(cluster.directory)]).toEqual([['down', 'down'], ['spec.yaml']]);
});
