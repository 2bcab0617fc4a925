// Clones, rewinds and restarts, on clusters that are not as pgsteady would have made them.
import { expect, test } from 'vitest';
import { asynchronous, smallDisk, writeWal } from '../support/bad-days.ts';
import { built, hostTargets, isFull, serversOf, targets } from '../support/cluster.ts';
import { until } from '../support/process.ts';

test.for(targets())(
  "neither users' limits, nor links, nor WAL that is gone keep a server from being copied, on %s",
  async (target, context) => {
    const cluster = await built(context, target, {
      count: 1,
      names: ['db1', 'db2'],
      edit: (cluster) => {
        const timeouts = { idle_session_timeout: '20ms', statement_timeout: '20ms' };
        // This one runs during a login, before any client can turn it off, so 20 ms would end logins on a busy machine.
        if (cluster.major >= 17) timeouts.transaction_timeout = '2s';
        Object.assign(cluster.settings, timeouts);
        cluster.spec.databases = { postgres: { connectionLimit: 0 } };
        cluster.places.db1.settings = { wal_keep_size: 0 };
        // Only the tests' own sessions are spared.
        const { connect } = cluster;
        cluster.connect = (server) =>
          connect.call(cluster, {
            server,
            options: Object.keys(timeouts)
              .map((name) => `-c ${name}=0`)
              .join(' '),
          });
      },
    });
    cluster.servers.db2 = cluster.places.db2;
    expect(serversOf(await cluster.apply(), 'clone')).toEqual(['db2']);
    const logs = (name) => `${cluster.stateDir(name)}/work/logs`;
    for (const name of ['db1', 'db2'])
      await cluster.asOwner(
        name,
        `mkdir '${logs(name)}'; echo ${name} >'${logs(name)}/old'; ln -s '${logs(name)}' "$PGDATA/log"`,
      );

    // The last checkpoint that both have is two segments before the fork, and db1 removes those as it stops.
    await writeWal(cluster, 'db1', 40);
    await cluster.caughtUp('db2', 'db1');
    await cluster.stop('db2');
    await cluster.sql('db1', 'create table lost ()');
    await cluster.stop('db1');
    cluster.spec.primary = 'db2';
    await cluster.fails('--allow', (await cluster.refusal()).token);
    const { code, output } = await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
    expect([code, output]).toEqual([0, expect.not.stringContaining('could not be rewound')]);
    expect(
      await cluster.sh(
        'db1',
        `cat '${cluster.dataDir('db1')}/log/old'; ls -d '${cluster.dataDir('db1')}'.aside* 2>/dev/null || :`,
      ),
    ).toBe('db1');
    expect(await cluster.onEach("select to_regclass('lost')")).toEqual([null, null]);
    expect(await cluster.value('db2', "select datconnlimit from pg_database where datname = 'postgres'")).toBe(0);
    await cluster.expectSettled();
  },
);

test.for(hostTargets())("a tablespace's bytes count against its own disk, on %s", async (target, context) => {
  const cluster = await built(context, target, { count: 1, names: ['db1', 'db2'], edit: asynchronous });
  await smallDisk(cluster, 'db1', '/srv/fast', 400);
  await cluster.sql('db1', "create tablespace fast location '/srv/fast'");
  await cluster.sql(
    'db1',
    "create table big (text text) with (fillfactor = 10) tablespace fast; insert into big select repeat('x', 700) from generate_series(1, 20000)",
  );
  await cluster.sql('db1', 'checkpoint');
  await smallDisk(cluster, 'db2', '/var/lib/postgresql', 200);
  await smallDisk(cluster, 'db2', '/srv/fast', 100);
  cluster.servers.db2 = cluster.places.db2;
  cluster.settings.work_mem = '7MB';
  expect(await cluster.fails()).toMatch(/\/srv\/fast on .* has 100 MB free, and the clone needs about 15\d/);
  expect(await cluster.show('db1', 'work_mem')).toBe('7MB');

  await cluster.sh('db2', 'mount -o remount,size=400m /srv/fast');
  await cluster.apply();
  expect(await cluster.value('db2', 'select count(*)::int from big')).toBe(20000);
});

test.runIf(isFull)('a standby restarts from a checkpoint that the primary has just made', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  await writeWal(cluster, 'db1', 20);
  const written = await cluster.value('db1', 'select pg_current_wal_insert_lsn()');
  expect((await cluster.run('restart', 'db2', '--yes')).code).toBe(0);
  const redo = await cluster.sh('db2', `sed -n 's/.*redo starts at //p' '${cluster.logFile('db2')}' | tail -n 1`);
  expect(await cluster.value('db1', 'select $1::pg_lsn >= $2', [redo, written])).toBe(true);
});

test.runIf(isFull)("a user's transaction_timeout does not end pgsteady's wait for a lock", async (context) => {
  const cluster = await built(context, 'local', { count: 1, major: 18 });
  await cluster.sql('db1', 'create role app');
  const holder = await cluster.connect('db1');
  await holder.query('begin; lock table pg_db_role_setting in share mode');
  await cluster.sql('db1', "alter system set transaction_timeout = '2s'");
  await holder.query('set transaction_timeout = 0; select pg_reload_conf()');
  cluster.spec.roles = { app: { settings: { work_mem: '9MB' } } };
  const applied = cluster.run('apply', '--yes');
  const WAITED =
    "select count(*) > 0 from pg_locks where not granted and waitstart < clock_timestamp() - interval '3s'";
  await until('the wait to outlast the timeout', () => cluster.value('db1', WAITED), 20_000);
  await holder.query('commit').finally(() => holder.end());
  expect(await applied).toMatchObject({ code: 0 });
  expect(await cluster.value('db1', "select rolconfig from pg_roles where rolname = 'app'")).toEqual(['work_mem=9MB']);
});
