import { expect, test } from 'vitest';
import { built, serversOf, targets } from '../support/cluster.ts';

const NAMES = ['db1', 'db2', 'db3', 'db4'];

test.for(targets('local'))('adds, moves and removes standbys, on %s', async (target, context) => {
  const cluster = await built(context, target, { names: NAMES });
  const { servers, places } = cluster;
  const { synchronous } = cluster.spec.replication;
  const writer = await cluster.writer();
  const slots = () => Promise.all(Object.keys(servers).map((name) => cluster.slots(name)));
  await cluster.sql('db1', "select pg_create_physical_replication_slot('theirs', true)");

  servers.db4 = Object.assign(places.db4, { upstream: 'db3', cloneFrom: 'db2' });
  const { warnings } = await cluster.plan();
  expect(warnings[0].message).toContain("The slot theirs on db1 is not pgsteady's, and is left alone");
  await cluster.apply();
  expect(await cluster.sh('db4', `cat '${cluster.dataDir('db4')}'/backup_label.old`)).toContain('BACKUP FROM: standby');
  expect(await cluster.senders('db3')).toEqual({ db4: 'async' });
  expect(await slots()).toEqual([['pgsteady_db2', 'pgsteady_db3', 'theirs'], [], ['pgsteady_db4'], []]);

  // The cascade turns round, and the list follows it.
  delete servers.db4.upstream;
  servers.db3.upstream = 'db4';
  synchronous.standbys = ['db1', 'db2', 'db4'];
  await cluster.apply();
  expect([await cluster.senders('db1'), await cluster.senders('db4')]).toEqual([
    { db2: 'quorum', db4: 'quorum' },
    { db3: 'async' },
  ]);
  expect(await slots()).toEqual([['pgsteady_db2', 'pgsteady_db4', 'theirs'], [], [], ['pgsteady_db3']]);
  await cluster.expectSettled();

  delete servers.db4;
  delete servers.db3.upstream;
  synchronous.standbys = ['db1', 'db2'];
  const steps = await cluster.apply();
  expect(steps.slice(steps.indexOf('db4 stop'))).toContain('db1 drop-slot');
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'async' });
  expect(await slots()).toEqual([['pgsteady_db2', 'pgsteady_db3', 'theirs'], [], []]);
  expect(await cluster.role('db4')).toBe('down');
  expect(await cluster.sh('db4', `cat '${cluster.dataDir('db4')}/PG_VERSION'`)).toBe(`${cluster.major}`);
  await writer.verify('db1');
  await cluster.expectSettled();
});

test.for(targets())('changes the synchronous rule, down to one server and back, on %s', async (target, context) => {
  const cluster = await built(context, target);
  const { spec, servers, places } = cluster;
  const writer = await cluster.writer();
  const [started] = await cluster.startTimes();
  const warnings = async () => (await cluster.plan()).warnings.map(({ message }) => message).join('\n');

  spec.replication.synchronous = { method: 'first', count: 2, standbys: ['db3', 'db2'], commit: 'remote_apply' };
  Object.assign(servers.db3, { promotable: false, priority: 0 });
  expect(await warnings()).toBe('');
  await cluster.apply();
  expect([await cluster.senders('db1'), await cluster.show('db1', 'synchronous_commit')]).toEqual([
    { db2: 'sync', db3: 'sync' },
    'remote_apply',
  ]);

  spec.replication.synchronous = { standbys: ['db2'], commit: 'remote_write' };
  servers.db3.delay = '10min';
  expect(await warnings()).toMatch(/waits for 1 standby, not 2[^]*from remote_apply to remote_write/);
  await cluster.apply();
  expect([(await cluster.senders('db1')).db2, await cluster.show('db3', 'recovery_min_apply_delay')]).toEqual([
    'quorum',
    '10min',
  ]);

  delete servers.db2;
  delete servers.db3;
  spec.replication.synchronous.standbys = ['db1'];
  expect(await cluster.fails()).toContain('Each commit would wait for 1 standby, but the list has 0');
  delete spec.replication.synchronous;
  expect(await warnings()).toContain('Durability is weakened: replication becomes asynchronous');
  await cluster.apply();
  expect([await cluster.senders('db1'), await cluster.slots('db1')]).toEqual([{}, []]);
  await writer.progresses();
  await cluster.expectSettled();

  servers.db2 = places.db2;
  spec.replication.synchronous = { standbys: ['db1', 'db2'] };
  expect(serversOf(await cluster.apply(), 'clone')).toEqual([]);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum' });
  expect((await cluster.startTimes())[0]).toBe(started);
  await writer.verify('db1');
  await cluster.expectSettled();
});

test.for(targets())('rebuilds a standby whose WAL is gone, with consent, on %s', async (target, context) => {
  const cluster = await built(context, target, {
    edit: ({ spec, settings }) => {
      spec.replication.maxRetainedWal = '32MB';
      settings.wal_keep_size = 0;
    },
  });
  const writer = await cluster.writer();
  await cluster.stop('db3');
  await expect
    .poll(async () => {
      await cluster.sql('db1', 'select pg_switch_wal()');
      await cluster.caughtUp('db2', 'db1');
      await cluster.sql('db1', 'checkpoint');
      return cluster.value('db1', "select wal_status from pg_replication_slots where slot_name = 'pgsteady_db3'");
    })
    .toBe('lost');

  const { message, token } = await cluster.refusal();
  expect(message).toContain('db3 cannot catch up: db1 no longer has the WAL that it needs');
  expect(token).toMatch(/^rebuild:orders\/db3@[\da-f]{6}$/);
  await cluster.fails();
  expect(await cluster.role('db3')).toBe('down');

  await cluster.apply('--allow', token);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  const aside = /moves to (\S+),/.exec(message)[1];
  expect(await cluster.sh('db3', `cat '${aside}/PG_VERSION'`)).toBe(`${cluster.major}`);
  await writer.verify('db1');
  await cluster.expectSettled();
});
