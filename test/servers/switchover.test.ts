import { expect, test } from 'vitest';
import { built, serversOf, targets } from '../support/cluster.ts';
import { until } from '../support/process.ts';

test.for(targets('local'))('switches over and back with no commit lost, on %s', async (target, context) => {
  const cluster = await built(context, target);
  const writer = await cluster.writer();

  cluster.spec.primary = 'db2';
  const { steps } = await cluster.plan();
  expect(steps.filter(({ impact }) => impact === 'write-pause')).toMatchObject([
    { action: 'switchover', server: 'db2' },
  ]);
  // Each server holds its own list before any promotion, so the guarantee has no gap.
  expect(await cluster.show('db2', 'synchronous_standby_names')).toBe('ANY 1 ("db1", "db3")');
  await cluster.apply();
  expect(await cluster.senders('db2')).toEqual({ db1: 'quorum', db3: 'quorum' });
  expect(await Promise.all(['db1', 'db2', 'db3'].map((name) => cluster.slots(name)))).toEqual([
    [],
    ['pgsteady_db1', 'pgsteady_db3'],
    [],
  ]);
  await cluster.expectSettled();

  cluster.spec.primary = 'db1';
  await cluster.apply();
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  await writer.verify('db1');
  expect(new Set(writer.acknowledged.map(({ timeline }) => timeline))).toEqual(new Set([1, 2, 3]));
  await cluster.expectSettled();
});

test.for(targets('local'))(
  'refuses a target that is paused, lagging, delayed or unpromotable, on %s',
  async (target, context) => {
    const cluster = await built(context, target, {
      edit: ({ settings }) => (settings.max_standby_streaming_delay = -1),
    });
    await cluster.sql('db1', 'create table locked (); create table filler (line text)');
    cluster.spec.primary = 'db2';

    await cluster.sql('db2', 'select pg_wal_replay_pause()');
    expect(await cluster.fails()).toContain('db2 cannot take over from db1: its replay is paused');
    await cluster.sql('db2', 'select pg_wal_replay_resume()');

    // A query that replay has to wait for.
    await cluster.caughtUp('db2', 'db1');
    const reader = await cluster.connect('db2');
    await reader.query('begin; select from locked');
    await cluster.sql(
      'db1',
      "drop table locked; insert into filler select repeat('x', 1000) from generate_series(1, 3000)",
    );
    cluster.spec.rollout.maxLag = '1MB';
    expect(await cluster.fails()).toMatch(/its replay is [\d.]+ MB behind, and rollout.maxLag is 1 MB/);
    await reader.end();

    cluster.servers.db2.promotable = false;
    expect(await cluster.fails()).toContain('"db2" is not `promotable`');
    delete cluster.servers.db2.promotable;

    Object.assign(cluster.spec, { primary: 'db1', replication: {} });
    cluster.servers.db2.delay = '1h';
    await cluster.apply();
    delete cluster.servers.db2.delay;
    cluster.spec.primary = 'db2';
    expect(await cluster.fails()).toContain('it is still delayed');
    expect([await cluster.role('db1'), await cluster.role('db2')]).toEqual(['primary', 'standby']);
  },
);

test.for(targets('local'))(
  'brings the old primary back when the target fails before its promotion, on %s',
  async (target, context) => {
    const cluster = await built(context, target, {
      edit: ({ settings }) => (settings.max_standby_streaming_delay = -1),
    });
    const writer = await cluster.writer();
    // Within maxLag, but never to reach the shutdown checkpoint.
    await cluster.sql('db1', 'create table locked ()');
    await cluster.caughtUp('db2', 'db1');
    const reader = await cluster.connect('db2');
    await reader.query('begin; select from locked');
    await cluster.sql('db1', 'drop table locked');

    cluster.spec.primary = 'db2';
    const apply = cluster.start('apply', '--yes');
    await until('db1 to stop', async () => (await cluster.role('db1')) === 'down');
    await cluster.stop('db2', 'immediate');
    const { code, output } = await apply.done;
    expect(output).toContain('db2 was not promoted, and db1 is the primary again');
    expect(code).toBe(1);
    expect(await cluster.role('db1')).toBe('primary');
    await writer.progresses();

    await cluster.apply();
    await writer.verify('db2');
    await cluster.expectSettled();
  },
);

test.for(targets())(
  'hands over between two servers, to a cascade, and away from a server that is removed, on %s',
  async (target, context) => {
    const cluster = await built(context, target, {
      edit: ({ spec, servers }) => {
        spec.replication.synchronous.standbys = ['db2'];
        servers.db3.upstream = 'db2';
      },
    });
    const writer = await cluster.writer();

    cluster.spec.primary = 'db3';
    cluster.spec.replication.synchronous.standbys = ['db1'];
    await cluster.apply();
    expect(await cluster.senders('db3')).toEqual({ db1: 'quorum', db2: 'async' });

    delete cluster.servers.db3;
    cluster.spec.primary = 'db2';
    expect(serversOf(await cluster.apply(), 'stop')).toEqual(['db3']);
    expect(await cluster.senders('db2')).toEqual({ db1: 'quorum' });
    expect(await cluster.role('db3')).toBe('down');
    await writer.verify('db2');
    await cluster.expectSettled();
  },
);

test.for(targets('local'))("needs consent to strand someone else's slot, on %s", async (target, context) => {
  const cluster = await built(context, target, {
    count: 2,
    edit: ({ spec }) => spec.postgres.hba.push('host replication postgres samehost trust'),
  });
  const { port } = cluster.endpoint('db1');
  await cluster.sql('db1', "select pg_create_physical_replication_slot('feed', true)");
  const feed = cluster
    .asOwner(
      'db1',
      `pg_receivewal -h 127.0.0.1 -p ${port} -U postgres --no-loop -S feed -D "${cluster.stateDir('db1')}/work"`,
    )
    .catch(() => {});
  await until('the feed to connect', () =>
    cluster.value('db1', "select active from pg_replication_slots where slot_name = 'feed'"),
  );

  // Once it is on record, a failover can name it too.
  expect(await cluster.apply()).toEqual(['db1 record']);
  expect(JSON.parse(await cluster.sh('db2', `cat '${cluster.stateDir('db2')}/record.json'`)).foreignSlots).toEqual([
    'feed',
  ]);

  cluster.spec.primary = 'db2';
  const { message, token } = await cluster.refusal();
  expect(message).toContain('The slot feed is in use on db1');
  await cluster.apply('--allow', token);
  await feed;
  expect(await cluster.role('db2')).toBe('primary');
  expect(await cluster.slots('db1')).toEqual(['feed']);
});

test.for(targets('local'))('empties unlogged tables only with consent, on %s', async (target, context) => {
  const cluster = await built(context, target, { count: 2 });
  await cluster.sql('db1', 'create unlogged table cache as select 42');
  cluster.spec.rollout.primaryRestart = 'switchover';
  const { stdout } = await cluster.run('restart', 'db1', '--yes');
  expect(stdout).toContain('db1 restarts in place, not by a switchover: that would empty its unlogged tables');
  expect(await cluster.value('db1', 'table cache')).toBe(42);

  cluster.spec.primary = 'db2';
  expect((await cluster.run('restart', 'db2', '--yes')).stdout).toContain('The spec also makes db2 the primary');
  const { message, token } = await cluster.refusal();
  expect(message).toContain('db1 has unlogged tables');
  await cluster.apply('--allow', token);
  expect(await cluster.sql('db2', 'table cache')).toEqual([]);
});
