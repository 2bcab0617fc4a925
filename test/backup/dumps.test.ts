import { readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { backupCommand, backupJson } from '../support/backups.ts';
import { built, hostTargets, isFull } from '../support/cluster.ts';
import { until } from '../support/process.ts';
import { expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const SHOP = 'Shop "1".host=x/y';
const inShop = (server) => ({ server, database: SHOP });
const DUMPING = "select count(*)::int from pg_stat_activity where application_name = 'pgsteady-dump'";

/** db2 is the spare standby. */
async function dumped(context, target, dumps = {}) {
  const cluster = await built(context, target, {
    count: 2,
    edit: ({ spec, servers, directory, network }) => {
      servers.db2.promotable = false;
      delete spec.replication.synchronous;
      spec.postgres.settings.max_standby_streaming_delay = 0;
      spec.roles = { app: {} };
      spec.databases = { [SHOP]: { owner: 'app' } };
      spec.backup = {
        dumps: { directory: network ? '/srv/dumps' : join(directory, 'dumps'), keep: 2, ...dumps },
        drill: { database: SHOP, check: 'select count(*) >= 1000 from public.items' },
      };
    },
  });
  await cluster.sql(inShop('db1'), 'create table items as select generate_series(1, 1000) as id');
  await cluster.caughtUp('db2', 'db1');
  return cluster;
}

test('a dump is whole or is none, and only a whole one expires another', async (context) => {
  const cluster = await dumped(context, 'local');
  const { dumps } = cluster.spec.backup;
  const kept = () => readdirSync(dumps.directory).sort();
  expect((await backupCommand(cluster, 'drill')).output).toContain('No server has a dump');

  const taken = [];
  for (let count = 0; count < 3; count++) taken.push(await backupJson(cluster, 'dump'));
  expect(taken.map(({ server }) => server)).toEqual(['db2', 'db2', 'db2']);
  const good = taken.slice(1).map(({ dump }) => dump);
  expect(kept()).toEqual(good);
  expect(await cluster.value('db2', 'select pg_is_wal_replay_paused()')).toBe(false);
  expect(await backupJson(cluster, 'drill')).toMatchObject({ dump: good[1], server: 'db2' });
  await expectSamePlans(cluster, (await takeSnapshot(cluster)).file, {
    nothing: () => {},
    fewer: ({ spec }) => (spec.backup.dumps.keep = 1),
    none: ({ spec }) => delete spec.backup,
  });

  dumps.databases = [SHOP, 'gone'];
  await cluster.apply();
  expect((await backupCommand(cluster, 'dump')).output).toContain('database "gone" does not exist');
  expect(kept()).toEqual(good);
  expect(await cluster.value('db2', 'select pg_is_wal_replay_paused()')).toBe(false);
  expect((await cluster.run('check')).output).toContain('The last dump failed on db2');

  Object.assign(dumps, { databases: [SHOP], keep: 1 });
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await cluster.stop('db2');
  const { server, dump } = await backupJson(cluster, 'dump');
  expect([server, kept()]).toEqual(['db1', [dump]]);

  const [folder] = readdirSync(join(dumps.directory, dump, 'databases')).map((name) =>
    join(dumps.directory, dump, 'databases', name),
  );
  const data = readdirSync(folder).find((name) => name !== 'toc.dat');
  writeFileSync(join(folder, data), 'rubbish');
  expect((await backupCommand(cluster, 'drill')).output).toContain('could not be restored');
  rmSync(dumps.directory, { recursive: true });
  expect((await backupCommand(cluster, 'dump')).output).toContain('Is its volume mounted?');
});

test('replay neither cancels a dump nor holds it up for good', async (context) => {
  const cluster = await dumped(context, 'local', { databases: [SHOP] });
  const migration = await cluster.connect(inShop('db1'));
  await migration.query('begin; lock table items');
  await cluster.sql('db1', 'create table flushes ()');
  await cluster.caughtUp('db2', 'db1');
  const dump = cluster.start(['backup', 'dump']);
  await until('the dump to wait', () => cluster.value('db2', `${DUMPING} and wait_event_type = 'Lock'`));
  await migration.query('insert into items select generate_series(1, 2000000); commit');
  await migration.end();
  expect((await dump.done).code).toBe(0);

  const next = cluster.start(['backup', 'dump']);
  const worker = await until('the copy to begin', () =>
    cluster.value(
      'db2',
      `select pid from pg_stat_activity where application_name = 'pgsteady-dump' and query ~ '^COPY'`,
    ),
  );
  process.kill(worker, 'SIGSTOP');
  await cluster.sql(inShop('db1'), 'truncate items');
  const end = await cluster.value('db1', 'select pg_current_wal_flush_lsn()');
  await until('the WAL to arrive', () => cluster.value('db2', 'select pg_last_wal_receive_lsn() >= $1', [end]));
  const [status, check] = [await cluster.run('status'), await cluster.run('check')];
  process.kill(worker, 'SIGCONT');
  expect(status.output).toContain('replay paused for a dump');
  expect(check.code, check.output).toBe(0);
  expect((await next.done).code).toBe(0);

  await cluster.caughtUp('db2', 'db1');
  cluster.spec.backup.drill.check = 'select count(*) = 2001000 from public.items';
  await cluster.apply();
  await backupJson(cluster, 'drill');
});

test.for(hostTargets())(
  'the timers agree on who dumps, and a killed dump resumes replay (%s)',
  async (target, context) => {
    const cluster = await dumped(context, target, { cron: '0 3 1 1 *' });
    const fire = (server) => cluster.sh(server, 'systemctl start pgsteady-orders-dump.service');
    const counts = () =>
      Promise.all(['db1', 'db2'].map(async (server) => Number(await cluster.sh(server, 'ls /srv/dumps | wc -l'))));
    await Promise.all(['db1', 'db2'].map(fire));
    expect(await counts()).toEqual([0, 1]);
    await backupJson(cluster, 'drill');

    await cluster.sql(inShop('db1'), 'insert into items select generate_series(1, 3000000)');
    await cluster.caughtUp('db2', 'db1');
    await cluster.sh('db2', 'systemctl start --no-block pgsteady-orders-dump.service');
    await until('the dump', () => cluster.value('db2', `${DUMPING} and query ~ '^COPY'`));
    await cluster.sh('db2', 'systemctl kill --signal=KILL pgsteady-orders-dump.service');
    await until('replay to go on', () => cluster.value('db2', 'select not pg_is_wal_replay_paused()'));

    await cluster.sh('db2', 'mount -t tmpfs -o size=4m,uid=postgres tmpfs /srv/dumps');
    expect((await backupCommand(cluster, 'dump')).output).toMatch(/nearly full|No space left/);
    expect(await cluster.sh('db2', 'ls -A /srv/dumps; umount /srv/dumps')).toBe('');

    await cluster.stop('db2');
    await fire('db1');
    expect(await counts()).toEqual([1, 1]);
    await cluster.sh('db1', 'systemctl stop pgsteady-orders-dump.timer');
    expect(await cluster.apply()).toEqual(['db2 start', 'db1 configure-dumps']);
    expect(await cluster.sh('db1', 'systemctl is-active pgsteady-orders-dump.timer')).toBe('active');

    delete cluster.spec.backup;
    await cluster.apply();
    expect(await cluster.sh('db1', 'systemctl list-unit-files | grep -c dump.timer || :')).toBe('0');
    expect(await counts()).toEqual([1, 1]);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)(
  'a dump says what it lacks, and goes on without a database that was dropped meanwhile',
  async (context) => {
    const cluster = await dumped(context, 'local');
    await cluster.sql(inShop('db1'), 'create unlogged table cache as select 1');
    await cluster.caughtUp('db2', 'db1');
    expect((await backupCommand(cluster, 'dump')).output).toContain('lacks the rows of unlogged tables');

    await cluster.stop('db2');
    await cluster.sql('db1', 'create database "two\nlines"');
    expect((await backupCommand(cluster, 'dump')).output).toContain('has a line break in its name');
    await cluster.sql('db1', 'alter database "two\nlines" rename to zone');
    const holder = await cluster.connect(inShop('db1'));
    await holder.query('begin; lock table items');
    const dumping = backupJson(cluster, 'dump');
    await until('the dump to wait', () => cluster.value('db1', `${DUMPING} and wait_event_type = 'Lock'`));
    await cluster.sql('db1', 'drop database zone');
    await holder.end();
    const { dump } = await dumping;
    expect(readdirSync(join(cluster.spec.backup.dumps.directory, dump, 'databases'))).toHaveLength(2);
  },
);
