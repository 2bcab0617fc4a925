// What an automatic failover says that it loses, and what it refuses to lose.
import { expect, test } from 'vitest';
import { alterSystem, asynchronous, messagesOf, writeWal } from '../support/bad-days.ts';
import { isFull } from '../support/cluster.ts';
import { eventOn, guarded, heardFlush, partition, primaryAmong, starve, whole } from '../support/failover.ts';
import { until } from '../support/process.ts';

const STANDBYS = ['db2', 'db3'];

test.runIf(isFull)('a rule that was changed by hand is known to the voters, and proves nothing', async (context) => {
  const cluster = await guarded(context, 'trixie');
  await whole(cluster);
  await alterSystem(cluster, 'db1', 'synchronous_standby_names', '');
  const feeds = await Promise.all(STANDBYS.map((name) => starve(cluster, name)));
  await cluster.sql('db1', 'create table only_here as select 1');
  await heardFlush(cluster, 'db1', STANDBYS);
  await cluster.host('db1').powerOff();
  for (const feed of feeds) await feed();
  await eventOn(cluster, STANDBYS, 'failover', 'failed', /the synchronous rule of db1 was changed/);
  expect([await cluster.role('db2'), await cluster.role('db3')]).toEqual(['standby', 'standby']);
  cluster.spec.primary = 'db2';
  expect(messagesOf((await cluster.plan()).refusals)).toContain(
    'as the voters last heard, commits on db1 waited for no standby',
  );

  // With every commit that they have heard of, a standby is promoted, and claims no more than that.
  await cluster.host('db1').boot();
  await whole(cluster);
  await cluster.host('db1').powerOff();
  const primary = await primaryAmong(cluster, STANDBYS);
  expect(await eventOn(cluster, [primary], 'failover', 'done')).toContain('acknowledged commits may be lost');
  expect(await cluster.sql(primary, 'table only_here')).toHaveLength(1);
});

test.runIf(isFull)(
  'a rule that was changed after the primary was cut off keeps it from being rewound',
  async (context) => {
    const cluster = await guarded(context, 'bookworm', { failover: { detectAfter: '6s' } });
    await whole(cluster);
    const heal = await partition(cluster, ['db1']);
    await alterSystem(cluster, 'db1', 'synchronous_standby_names', '');
    await cluster.sql('db1', 'create table only_here as select 1');
    await primaryAmong(cluster, STANDBYS);
    await heal();
    await eventOn(cluster, ['db1'], 'rejoin', 'failed', /its configuration was changed after the voters last heard/);
    expect(await cluster.sh('db1', `grep -rl only_here ${cluster.dataDir('db1')}/pg_wal/`)).not.toBe('');
    expect((await cluster.refusal()).token).toMatch(/^rewind:/);
  },
);

test.runIf(isFull)(
  'maxLag bounds an asynchronous loss, by what only the witness has heard before a power cut',
  async (context) => {
    const cluster = await guarded(context, 'trixie', {
      count: 2,
      witness: true,
      failover: { maxLag: '1MB' },
      edit: asynchronous,
    });
    await whole(cluster);
    await cluster.host('db2').powerOff();
    await writeWal(cluster, 'db1', 3);
    const flushed = Number(await cluster.value('db1', "select pg_current_wal_flush_lsn() - '0/0'"));
    const heard = async () =>
      JSON.parse(await cluster.sh('witness', 'cat /var/lib/pgsteady/witness@orders/work/heard.json')).position;
    await expect.poll(heard).toBeGreaterThanOrEqual(flushed);
    await Promise.all(['db1', 'witness'].map((name) => cluster.host(name).powerOff()));
    await Promise.all(['db2', 'witness'].map((name) => cluster.host(name).boot()));
    await eventOn(cluster, ['db2'], 'failover', 'failed', /no standby is within failover.maxLag/);
    expect(await cluster.role('db2')).toBe('standby');

    await cluster.host('db1').boot();
    expect(await whole(cluster)).toBe('db1');
    await cluster.caughtUp('db2', 'db1');
    await cluster.host('db1').powerOff();
    expect(await primaryAmong(cluster)).toBe('db2');
  },
);

test.runIf(isFull)('a standby that was promoted by hand, and has rebooted, is not elected', async (context) => {
  const cluster = await guarded(context, 'trixie', { edit: asynchronous });
  await whole(cluster);
  await cluster.sql('db3', 'select pg_promote(false)');
  await until('its fence', () => cluster.sh('db3', `grep hand ${cluster.dataDir('db3')}/standby.signal`));
  await cluster.host('db3').powerOff();
  await cluster.host('db3').boot();
  await cluster.sql('db1', 'create table since_then as select 1');
  await cluster.caughtUp('db2', 'db1');
  await cluster.host('db1').powerOff();
  expect(await primaryAmong(cluster, STANDBYS)).toBe('db2');
  expect(await cluster.sql('db2', 'table since_then')).toHaveLength(1);

  // db2's timeline has the number of db3's own, so db3 could stream from it.
  await cluster.host('db1').boot();
  await until('db1 to rejoin', async () => 'db1' in (await cluster.senders('db2')));
  expect(await cluster.show('db3', 'primary_conninfo')).toBe('');

  // Once it is repaired, it is a standby like any other.
  const { refusals } = await cluster.plan();
  await cluster.apply(...refusals.flatMap(({ token }) => ['--allow', token]));
  await whole(cluster);
  expect(await cluster.sh('db3', `cat ${cluster.dataDir('db3')}/standby.signal`)).toBe('');
});
