import { readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { backedUp, backupCommand, endSegment, sharedDirectory } from '../support/backups.ts';
import { built, hostTargets, isFull } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const ROOMY = ['--disk-free', '0%,0%'];
const check = (cluster, ...args) => cluster.run('check', ...ROOMY, ...args);
const eventsOf = async (cluster, ...args) =>
  JSON.parse((await cluster.run('events', '--format', 'json', ...args)).stdout).events;

test('status draws the tree, and check judges it', async (context) => {
  const cluster = await built(context, 'local', {
    count: 4,
    edit: ({ servers, spec }) => {
      servers.db4 = { ...servers.db4, upstream: 'db2', delay: '1h' };
      spec.replication.synchronous.standbys = ['db1', 'db2', 'db3'];
    },
  });
  await cluster.sql('db1', 'create table items as select 1 as id');
  await cluster.sql('db3', "alter system set shared_buffers = '20MB'");
  await cluster.sql('db3', 'select pg_reload_conf()');
  expect((await cluster.run('status')).stdout).toMatch(
    /^db1 .* primary +1 +\d\d\S* MB .*\n├─ db2 .* quorum .*\n│ {2}└─ db4 .*delayed.*\n└─ db3 .*restart pending for shared_buffers\n/m,
  );
  // The primary is idle, and the delayed standby behind by design.
  for (const standby of ['db2', 'db3']) await cluster.caughtUp(standby, 'db1');
  const healthy = await check(cluster, '--lag-time', '1ms,2ms');
  expect([healthy.code, healthy.stdout]).toEqual([
    0,
    expect.stringMatching(/^PGSTEADY OK - orders: db1 is the primary.* \| .*db2_lag-time=0s;0.001;0.002 .*\n$/),
  ]);

  const watching = cluster.start('status', '--watch', '--interval', '100ms', '--format', 'json');
  await watching.printed(/"db3".*"streaming"/, 'stdout');
  await cluster.sql('db3', 'select pg_wal_replay_pause()');
  await cluster.sql('db1', 'insert into items select generate_series(1, 50000)');
  await watching.printed(/replay paused.*\n/, 'stdout');
  watching.child.kill('SIGINT');
  const { code, stdout } = await watching.done;
  expect([code, JSON.parse(stdout.trim().split('\n').at(-1)).servers[2].state]).toEqual([0, 'replay paused']);
  expect(await check(cluster, '--lag', '1kB,1MB')).toMatchObject({
    code: 2,
    stdout: expect.stringMatching(/^PGSTEADY CRITICAL - orders: db3 is \S+ MB behind/),
  });

  await cluster.stop('db3');
  const degraded = await check(cluster);
  expect([degraded.code, degraded.stdout]).toEqual([
    1,
    expect.stringMatching(
      /none to spare\nWARNING standbys: db3: stopped\nWARNING slots: the slot pgsteady_db3 on db1 is not in use/,
    ),
  ]);
  const limits = [
    '--xid-age',
    '1,2',
    '--free-senders',
    '99,40',
    '--free-slots',
    '99,0',
    '--disk-free',
    '100%,100%',
    '--format',
    'json',
  ];
  const { results } = JSON.parse((await check(cluster, ...limits)).stdout);
  const onPrimary = Object.fromEntries(
    results.filter(({ server }) => server === 'db1').map(({ check: name, level, value }) => [name, [level, value]]),
  );
  expect(onPrimary).toMatchObject({
    'xid-age': ['critical', await cluster.value('db1', 'select max(age(datfrozenxid)) from pg_database')],
    'free-senders': ['critical', 31],
    'free-slots': ['warning', 30],
    'disk-free': ['critical', expect.any(Number)],
  });
  await cluster.stop('db2');
  expect((await check(cluster)).stdout).toMatch(/^PGSTEADY CRITICAL.*so writes stall/);
  await cluster.stop('db1');
  expect(await check(cluster)).toMatchObject({ code: 2, stdout: expect.stringContaining('no server takes writes') });

  for (const args of [['--lag', '1GB,1MB'], ['--nonsense']])
    expect(await check(cluster, ...args)).toMatchObject({
      code: 3,
      stdout: expect.stringMatching(/^PGSTEADY UNKNOWN - .*\n$/),
    });
  cluster.spec.primary = 'nobody';
  expect((await check(cluster)).code).toBe(3);
});

test.runIf(isFull)('events are merged and passed on, and a notifier that fails stops nothing', async (context) => {
  const cluster = await backedUp(context, 'local', { backup: { drill: { check: 'select false' } } });
  const inbox = join(await sharedDirectory(cluster, 'inbox'), 'events');
  cluster.spec.notify = { command: `cat >>'${inbox}'`, events: ['switchover', 'drill-failed', 'archive'] };
  cluster.spec.primary = 'db2';
  const began = new Date().toISOString();
  await cluster.apply();
  await backupCommand(cluster, 'drill');
  expect((await check(cluster, '--backup-age', '0,1d')).stdout).toMatch(
    /CRITICAL drill: The last drill failed.*\nWARNING backup-age/,
  );
  const { path } = cluster.spec.backup.repository;
  await cluster.sh('db1', `chmod -R a-w '${path}'`);
  await endSegment(cluster, 'db2');
  const received = () =>
    readFileSync(inbox, 'utf8')
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
  await until('the stall to be passed on', () => received().length === 3);
  expect(received()).toMatchObject([
    { cluster: 'orders', kind: 'switchover', server: 'db2', who: expect.stringContaining('@') },
    { kind: 'drill-failed', server: 'db1' },
    { kind: 'archive-failed', server: 'db2' },
  ]);
  expect((await check(cluster, '--archive-backlog', '1,9')).stdout).toMatch(
    /CRITICAL archive: Archiving is stalled[^]*WARNING archive-backlog/,
  );
  await cluster.sh('db1', `chmod -R u+w '${path}'`);

  cluster.spec.notify = { command: 'echo pager is down >&2; exit 7 # https://hooks.invalid/canary' };
  cluster.settings.work_mem = '8MB';
  const { code, output } = await cluster.run('apply', '--yes');
  expect([
    code,
    output.match(/notify.command failed on \w+: pager is down/g).length,
    output.includes('canary'),
  ]).toEqual([0, 1, false]);
  expect([await cluster.show('db1', 'work_mem'), statSync(`${cluster.stateDir('db1')}/notify`).mode & 0o7]).toEqual([
    '8MB',
    0,
  ]);

  const all = await eventsOf(cluster);
  expect(all.map(({ time }) => Date.parse(time))).toEqual(all.map(({ time }) => Date.parse(time)).sort());
  expect(all.filter(({ action }) => action === 'apply').map(({ outcome }) => outcome)).toEqual([
    'done',
    'done',
    'done',
  ]);
  expect(await eventsOf(cluster, '--kind', 'switchover,drill-failed')).toMatchObject([
    { server: 'db2' },
    { server: 'db1' },
  ]);
  expect(await eventsOf(cluster, '--kind', 'start', '--server', 'db1', '--since', began)).toHaveLength(1);
  expect(await eventsOf(cluster, '--kind', 'start', '--server', 'db1', '--until', began)).toHaveLength(1);
  expect((await cluster.run('events', '--kind', 'initdb', '--since', '1h')).stdout).toMatch(
    /^TIME .*\n\S+Z +db1 +initdb +done +\S+@\S+ +a new cluster.*\n$/,
  );
  expect((await cluster.run('events', '--kind', 'swichover')).stderr).toContain('Did you mean "switchover"?');
});

test.for(hostTargets())(
  'on %s, check shows who can reach whom, and a watch outlives a host',
  async (target, context) => {
    const cluster = await built(context, target);
    expect(await cluster.run('check', '--connectivity')).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^PGSTEADY OK[^]*\nthis machine +ok +ok +ok\n[^]*\ndb2 +ok +- +ok\n/),
    });
    await cluster.host('db3').cutOff([cluster.host('db2').address]);
    await cluster.asOwner(
      'db2',
      `sed -i '/${cluster.host('db1').address}/d' ${cluster.configDir('db2')}/pg_hba.conf; pg_ctl reload`,
    );
    const { code, stdout } = await cluster.run('check', '--connectivity');
    expect([code, stdout]).toEqual([
      2,
      expect.stringMatching(
        /db1 to db2 \(postgres\): no pg_hba.conf entry[^]*db3 +ok +closed +-\n[^]*db3 +ok +FAILS +-\n/,
      ),
    ]);

    const watching = cluster.start('status', '--watch', '--interval', '100ms');
    await watching.printed(/db3/, 'stdout');
    await cluster.sh('db3', 'systemctl stop ssh; pkill -f "^sshd"');
    await watching.printed(/db3 .*cannot be reached/, 'stdout');
    await cluster.sh('db3', 'systemctl start ssh');
    await watching.printed(/cannot be reached[^]*db3 .*streaming/, 'stdout');
    watching.child.kill('SIGINT');
    expect((await watching.done).code).toBe(0);

    // Members that have left the spec, and are silent, do not make `events` fail.
    await cluster.host('db3').powerOff();
    await cluster.host('db2').powerOff();
    Object.assign(cluster.spec, { servers: { db1: cluster.servers.db1 }, replication: {} });
    expect(await cluster.run('events')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('the events of db3 are missing'),
    });
  },
);
