// A standby that is cut off asks its archive for WAL again and again, and a slow answer leaves it no idle moment.
import { expect, test } from 'vitest';
import { backedUp, backupsIn, declareBackup, sharedDirectory } from '../support/backups.ts';
import { built, isFull } from '../support/cluster.ts';
import { guarded, primaryAmong, whole } from '../support/failover.ts';
import { survive } from '../support/faults.ts';
import { until } from '../support/process.ts';

const slowArchive = (directory) => ({
  command: `cp %p ${directory}/%f`,
  restoreCommand: `sleep 0.3; cp ${directory}/%f %p`,
});

test.runIf(isFull)('a slow archive does not hold up a failover by hand', async (context) => {
  const cluster = await built(context, 'local');
  cluster.spec.archive = slowArchive(await sharedDirectory(cluster, 'wal'));
  await cluster.apply();
  const writer = await cluster.writer();
  await cluster.stop('db1', 'immediate');
  for (const name of ['db2', 'db3'])
    await until(
      `${name} to notice`,
      async () => !(await cluster.value(name, 'select status from pg_stat_wal_receiver')),
    );
  cluster.spec.primary = 'db2';
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await writer.verify('db2');
  expect(await cluster.onEach('show wal_retrieve_retry_interval')).toEqual(['100ms', '100ms', '100ms']);
  await cluster.expectSettled();
});

test.runIf(isFull)('nor an automatic one', async (context) => {
  const cluster = await guarded(context, 'trixie', { edit: ({ spec }) => (spec.archive = slowArchive('/var/tmp')) });
  await survive(cluster, 'PostgreSQL is killed');
  expect(await cluster.onEach('show wal_retrieve_retry_interval')).toEqual(['100ms', '100ms', '100ms']);
});

test.runIf(isFull)('nor does a repository host that is lost with the primary', async (context) => {
  const cluster = await guarded(context, 'trixie', {
    more: ['vault'],
    edit: (cluster) => declareBackup(cluster, { repository: { host: cluster.host('vault').address } }),
  });
  await whole(cluster);
  const writer = await cluster.writer();
  await Promise.all(['db1', 'vault'].map((name) => cluster.host(name).powerOff()));
  const primary = await primaryAmong(cluster, ['db2', 'db3']);
  await writer.verify(primary);

  await cluster.host('vault').boot();
  const segment = await cluster.value(primary, 'select pg_walfile_name(pg_switch_wal())');
  await until(
    'the archive to catch up',
    () => cluster.value(primary, 'select last_archived_wal >= $1 from pg_stat_archiver', [segment]),
    120_000,
  );
});

test.runIf(isFull)(
  'a backup works straight after a promotion, while its checkpoint is still spread out',
  async (context) => {
    const cluster = await backedUp(context, 'local', { edit: ({ spec }) => delete spec.replication.synchronous });
    await cluster.sql('db1', 'create table dirty as select generate_series(1, 200000)');
    await cluster.caughtUp('db2', 'db1');
    await cluster.stop('db1', 'immediate');
    await cluster.sql('db2', 'select pg_promote()');
    expect(await cluster.value('db2', 'select timeline_id from pg_control_checkpoint()')).toBe(1);
    expect(await cluster.run(['backup', 'run'])).toMatchObject({ code: 0 });
    expect((await backupsIn(cluster)).at(-1).archive.start).toMatch(/^00000002/);
  },
);
