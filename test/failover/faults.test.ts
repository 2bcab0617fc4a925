import { expect, test } from 'vitest';
import { hostTargets, isFull } from '../support/cluster.ts';
import { guarded, partition, primaryAmong, repmgrRoles, whole } from '../support/failover.ts';
import { survive } from '../support/faults.ts';
import { until } from '../support/process.ts';

const FAULTS = {
  bookworm: [
    'the primary is cut off, with its repmgrd dead',
    'the primary hears, and is not heard',
    'a standby is cut off',
    'every host loses power',
  ],
  trixie: [
    'PostgreSQL is killed',
    'the primary is cut off, and its guard restarts again and again',
    'the primary is frozen',
    'two primaries in turn lose power',
  ],
};

test.for(hostTargets('trixie'))(
  'three servers on %s fail over by themselves',
  { timeout: 600_000 },
  async (target, context) => {
    const cluster = await guarded(context, target, { edit: ({ settings }) => (settings.wal_level = 'logical') });
    await cluster.expectSettled();
    await cluster.sql('db1', "select pg_create_logical_replication_slot('poller', 'pgoutput')");
    expect(await repmgrRoles(cluster, 'db2')).toEqual({
      db1: 'primary * running',
      db2: 'standby running db1',
      db3: 'standby running db1',
    });
    // A standby's guard opens a session every two seconds, and must close it in a way that logs nothing.
    const sessions = `select sessions::int as opened, sessions_abandoned::int as abandoned
      from pg_stat_database where datname = 'repmgr'`;
    const elsewhere = 'db2';
    const [before] = await cluster.sql(elsewhere, sessions);
    await until('three sessions', async () => (await cluster.value(elsewhere, sessions)) >= before.opened + 3);
    expect((await cluster.sql(elsewhere, sessions))[0].abandoned).toBeLessThan(before.abandoned + 2);

    for (const fault of FAULTS[target].slice(0, isFull ? undefined : 2)) await survive(cluster, fault);
    expect((await cluster.run('events', '--kind', 'failover')).stdout).toContain('this strands the slot poller');
    const primary = await whole(cluster);
    expect((await repmgrRoles(cluster, 'db1'))[primary]).toBe('primary * running');
    for (const name of Object.keys(cluster.servers)) await cluster.asOwner(name, 'repmgr node check');
  },
);

test.runIf(isFull)(
  'five servers split three against two, and the furthest ahead may not be promoted',
  { timeout: 600_000 },
  async (context) => {
    const cluster = await guarded(context, 'trixie', {
      count: 5,
      edit: ({ spec, servers }) => {
        spec.replication.synchronous.count = 2;
        servers.db3.priority = 200;
        servers.db5.priority = 0;
      },
    });
    await survive(cluster, 'five split three against two');

    // Only db5 and one other have the last commits, and that other is lost with the primary.
    const primary = await whole(cluster);
    const [other, ...behind] = ['db1', 'db2', 'db3', 'db4'].filter((name) => name !== primary);
    const receivers = await Promise.all(
      behind.map((name) => cluster.value(name, 'select pid from pg_stat_wal_receiver')),
    );
    await Promise.all(behind.map((name, index) => cluster.sh(name, `kill -STOP ${receivers[index]}`)));
    await cluster.sql(primary, 'create table last as select generate_series(1, 300000)');
    await partition(cluster, [primary, other]);
    await Promise.all(behind.map((name, index) => cluster.sh(name, `kill -CONT ${receivers[index]}`)));
    expect(await cluster.value(await primaryAmong(cluster, behind), 'select count(*)::int from last')).toBe(300_000);
  },
);

test.runIf(isFull)(
  'two servers and a witness, with no standby that confirms',
  { timeout: 600_000 },
  async (context) => {
    const cluster = await guarded(context, 'bookworm', {
      count: 2,
      witness: true,
      failover: { rejoin: 'manual' },
      edit: ({ spec }) => (spec.replication = {}),
    });
    expect(await repmgrRoles(cluster, 'db1')).toEqual({
      db1: 'primary * running',
      db2: 'standby running db1',
      witness: 'witness * running db1',
    });
    await survive(cluster, 'the witness is lost');
    await survive(cluster, 'a standby is cut off');

    const writer = await cluster.writer();
    const heal = await partition(cluster, ['db1']);
    await primaryAmong(cluster, ['db2']);
    await heal();
    await until('the old primary to be held back', () =>
      cluster.sh('db1', `grep 'knows of a later promotion' ${cluster.logFile('db1')}`),
    );
    await writer.verify('db2', { lossy: true });
    const { message, token } = await cluster.refusal();
    expect(message).toContain('may hold acknowledged commits');
    await cluster.apply('--allow', token);
    expect(await whole(cluster)).toBe('db2');
    await expect
      .poll(() => repmgrRoles(cluster, 'witness'))
      .toEqual({ db1: 'standby running db2', db2: 'primary * running', witness: 'witness * running db2' });
    await cluster.expectSettled();
  },
);
