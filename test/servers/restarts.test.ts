import { join } from 'node:path';
import pg from 'pg';
import { expect, test } from 'vitest';
import { built, freePort, serversOf, targets } from '../support/cluster.ts';
import { sharedCluster } from '../support/shared.ts';

const threeServers = sharedCluster();

const PAUSES = 'recovery has paused|insufficient parameter settings';

/** The servers that started since `before`, in the order in which they did, by their own word. */
async function startedSince(cluster, before) {
  const names = Object.keys(cluster.servers);
  const times = await cluster.startTimes();
  const timeOf = (name) => times[names.indexOf(name)];
  return names.filter((name, index) => timeOf(name) !== before[index]).sort((a, b) => timeOf(a) - timeOf(b));
}

async function restartOrder(cluster, startTimes = cluster.startTimes()) {
  const before = await startTimes;
  const planned = serversOf(await cluster.apply(), 'restart');
  expect(await startedSince(cluster, before)).toEqual(planned.filter((name, at) => planned.lastIndexOf(name) === at));
  for (const name of Object.keys(cluster.servers)) {
    expect(await cluster.sh(name, `grep -E '${PAUSES}' '${cluster.logFile(name)}' || :`)).toBe('');
  }
  await cluster.expectSettled();
  return planned;
}

test.for(targets('local'))('orders restarts by the direction of the change, on %s', async (target, context) => {
  const cluster = await built(context, target, {
    count: 4,
    edit: ({ spec, servers }) => {
      spec.replication.synchronous.standbys = ['db1', 'db2', 'db3'];
      servers.db4.upstream = 'db3';
    },
  });
  const { settings } = cluster;
  const writer = await cluster.writer();
  const limits = "select current_setting('max_connections') || ' ' || current_setting('max_locks_per_transaction')";

  Object.assign(settings, { max_connections: 150 });
  expect((await cluster.run('plan')).stdout).toMatch(
    /^orders: 4 steps, one write pause\n\n +~ max_connections +100 → 150/,
  );
  expect(await restartOrder(cluster)).toEqual(['db4', 'db2', 'db3', 'db1']);

  Object.assign(settings, { max_connections: 120, max_locks_per_transaction: 80 });
  expect(await restartOrder(cluster)).toEqual(['db4', 'db2', 'db3', 'db1', 'db4', 'db2', 'db3']);
  expect(await cluster.onEach(limits)).toEqual(Array(4).fill('120 80'));

  delete settings.max_connections;
  settings.max_locks_per_transaction = 70;
  expect(await restartOrder(cluster)).toEqual(['db1', 'db4', 'db2', 'db3']);
  expect(await cluster.onEach(limits)).toEqual(Array(4).fill('100 70'));
  await writer.verify('db1');
});

test.for(targets())('leaves a delayed standby pending, and says until when, on %s', async (target, context) => {
  const cluster = await built(context, target, {
    edit: ({ spec, servers }) => {
      spec.replication.synchronous.standbys = ['db1', 'db2'];
      servers.db3.delay = '1h';
    },
  });
  const writer = await cluster.writer();
  cluster.settings.max_connections = 50;
  const { steps } = await cluster.plan();
  // No order keeps the quorum with one listed standby.
  expect(steps).toMatchObject([
    { server: 'db1', impact: 'write-pause' },
    { server: 'db2', impact: 'write-pause', reason: expect.stringContaining('commits wait until it is back') },
  ]);
  expect(await restartOrder(cluster)).toEqual(['db1', 'db2']);
  expect(await cluster.onEach('show max_connections')).toEqual(['50', '50', '100']);
  const { warnings } = await cluster.plan();
  const due = Date.parse(
    /db3 keeps its higher max_connections until its delay has passed, at about (\S+Z)/.exec(warnings[0].message)[1],
  );
  expect(Math.abs(due / 1000 - 3600 - (await cluster.startTimes())[0])).toBeLessThan(2);

  cluster.servers.db3.delay = '1ms';
  await cluster.apply();
  await cluster.caughtUp('db3', 'db1');
  await expect.poll(async () => (await cluster.apply(), cluster.show('db3', 'max_connections'))).toBe('50');
  await writer.verify('db1');
  await cluster.expectSettled();
});

test.for(targets())(
  'restarts the primary by a switchover, or leaves it to the user, on %s',
  async (target, context) => {
    const cluster = await built(context, target, { edit: ({ servers }) => (servers.db3.priority = 200) });
    const writer = await cluster.writer();

    cluster.spec.rollout.primaryRestart = 'switchover';
    cluster.settings.max_connections = 110;
    const steps = await cluster.apply();
    expect([serversOf(steps, 'restart'), serversOf(steps, 'switchover')]).toEqual([
      ['db2', 'db3'],
      ['db3', 'db1'],
    ]);
    expect(await cluster.onEach('show max_connections')).toEqual(['110', '110', '110']);
    expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });

    cluster.spec.rollout.primaryRestart = 'manual';
    cluster.settings.max_connections = 120;
    expect(await restartOrder(cluster)).toEqual(['db2', 'db3']);
    expect(await cluster.onEach('show max_connections')).toEqual(['110', '120', '120']);
    expect((await cluster.plan()).warnings[0].message).toContain('run `pgsteady restart`');
    const before = await cluster.startTimes();
    expect((await cluster.run('restart', 'db1', '--yes')).code).toBe(0);
    expect([await startedSince(cluster, before), await cluster.show('db1', 'max_connections')]).toEqual([
      ['db1'],
      '120',
    ]);
    expect(await cluster.plan()).toMatchObject({ steps: [], warnings: [], refusals: [] });

    cluster.settings.max_connections = 90;
    expect(await restartOrder(cluster)).toEqual([]);
    expect(await cluster.run('restart', 'db1', '--yes')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/due now, for the next apply: 1 +db2 +restart/),
    });
    expect(await restartOrder(cluster)).toEqual(['db2', 'db3']);
    await writer.verify('db1');
  },
);

test.for(targets('local'))('undoes a change with which a server does not start, on %s', async (target, context) => {
  const cluster = await threeServers(context, target);
  const writer = await cluster.writer();
  const written = (name) => `select coalesce(max(setting), 'unset') from pg_file_settings where name = '${name}'`;
  let before = await cluster.startTimes();

  cluster.settings.shared_preload_libraries = ['no_such_library'];
  expect(await cluster.fails()).toMatch(/restart on db2, failed[^]*"no_such_library": No such file/);
  expect(await cluster.onEach(written('shared_preload_libraries'))).toEqual(['unset', 'unset', 'unset']);
  expect(await startedSince(cluster, before)).toEqual([]);
  delete cluster.settings.shared_preload_libraries;

  cluster.settings.shared_buffers = '7TB';
  expect(await cluster.fails()).toMatch(
    /running again, with its last good configuration[^]*could not map anonymous shared memory/,
  );
  expect(await cluster.onEach(written('shared_buffers'))).toEqual(['16MB', '16MB', '16MB']);
  expect(await startedSince(cluster, before)).toEqual(['db2']);

  // Where a limit falls, the primary is the first to meet the bad value.
  before = await cluster.startTimes();
  cluster.settings.max_connections = 90;
  expect(await cluster.fails()).toMatch(/restart on db1, failed[^]*running again/);
  expect(await cluster.onEach(written('shared_buffers'))).toEqual(['16MB', '16MB', '16MB']);
  expect(await startedSince(cluster, before)).toEqual(['db1']);

  cluster.settings.shared_buffers = '16MB';
  delete cluster.settings.max_connections;
  await writer.verify('db1');
  await cluster.expectSettled();
});

test.for(targets('local'))(
  'leaves a server in maintenance as it is, and keeps the quorum, on %s',
  async (target, context) => {
    const cluster = await threeServers(context, target);
    const before = await cluster.startTimes();
    cluster.servers.db3.maintenance = true;
    Object.assign(cluster.settings, { max_connections: 110, work_mem: '5MB' });
    expect(await cluster.fails()).toContain('db1 is not restarted: max_connections must first rise on db3');
    expect(await cluster.onEach("select current_setting('max_connections') || current_setting('work_mem')")).toEqual([
      '1005MB',
      '1105MB',
      '1004MB',
    ]);
    expect(await startedSince(cluster, before)).toEqual(['db2']);

    await cluster.stop('db3');
    cluster.settings.shared_buffers = '20MB';
    expect(await cluster.fails()).toContain(
      'db2 is not restarted: while db3 cannot confirm commits, every write would stall',
    );
    expect(await cluster.role('db3')).toBe('down');

    cluster.servers.db3.maintenance = false;
    await cluster.apply();
    expect(await cluster.onEach('show max_connections')).toEqual(['110', '110', '110']);
    await cluster.expectSettled();
  },
);

test.for(targets('local'))('moves ports and WAL directories, on %s', async (target, context) => {
  const cluster = await threeServers(context, target);
  const { servers } = cluster;
  const ports = { db1: freePort(), db2: freePort() };
  const writer = await cluster.writer([{ ...cluster.endpoint('db1'), port: ports.db1 }]);
  const wal = (name) => join(cluster.network ? '/srv' : cluster.directory, `wal ${name}`);
  const walOf = (name) => cluster.sh(name, `cd '${cluster.dataDir(name)}/pg_wal' && pwd -P`);

  const before = await cluster.startTimes();
  for (const name of ['db1', 'db2']) Object.assign(servers[name], { port: ports[name], walDir: wal(name) });
  expect(await restartOrder(cluster, before)).toEqual(['db2', 'db1']);
  expect([await walOf('db1'), await walOf('db2')]).toEqual([wal('db1'), wal('db2')]);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });

  delete servers.db1.walDir;
  servers.db2.walDir = wal('second');
  expect(await restartOrder(cluster)).toEqual(['db2', 'db1']);
  expect([await walOf('db1'), await walOf('db2')]).toEqual([`${cluster.dataDir('db1')}/pg_wal`, wal('second')]);
  await writer.verify('db1');
});

test.for(targets())('undoes a restart after which no standby can connect, on %s', async (target, context) => {
  const cluster = await built(context, target, { count: 2 });
  const writer = await cluster.writer();
  cluster.spec.rollout.timeout = '10s';
  cluster.servers.db1.settings = { listen_addresses: cluster.network ? 'db1' : '127.0.0.2' };
  expect(await cluster.fails()).toMatch(/db2 does not stream from db1[^]*db1 is running again, with its last good/);
  await writer.verify('db1');
  delete cluster.servers.db1.settings;
  await cluster.expectSettled();
});

test.for(targets('local'))('a stuck logical consumer does not hold up a restart, on %s', async (target, context) => {
  const cluster = await built(context, target, {
    count: 1,
    edit: ({ settings }) => Object.assign(settings, { wal_level: 'logical', wal_sender_timeout: 0 }),
  });
  // It asks for changes, and never confirms one.
  const consumer = new pg.Client({ ...cluster.endpoint('db1'), user: 'postgres', replication: 'database' });
  await consumer.on('error', () => {}).connect();
  await consumer.query('CREATE_REPLICATION_SLOT feed LOGICAL test_decoding');
  await cluster.sql('db1', 'create table changes as select 1');
  const ended = consumer.query('START_REPLICATION SLOT feed LOGICAL 0/0').catch((error) => error.message);
  await expect.poll(() => cluster.value('db1', 'select state from pg_stat_replication')).toBe('streaming');
  consumer.connection.stream.pause();

  const before = await cluster.startTimes();
  expect((await cluster.run('restart', '--yes')).code).toBe(0);
  expect([await startedSince(cluster, before), await cluster.slots('db1')]).toEqual([['db1'], ['feed']]);
  consumer.connection.stream.destroy();
  await ended;
});
