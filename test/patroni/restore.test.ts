import { expect, test } from 'vitest';
import { archiveNow, declareBackup, pastLastBackup, timeOn } from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import { primaryAmong } from '../support/failover.ts';
import { underPatroni, wholeUnderPatroni } from '../support/patroni.ts';
import { until } from '../support/process.ts';

test.runIf(isFull)(
  'every host is lost, and the restored cluster fails over under Patroni again',
  { timeout: 900_000 },
  async (context) => {
    const cluster = await underPatroni(context, { more: ['repo'], edit: declareBackup });
    await pastLastBackup(cluster);
    await cluster.sql('db1', 'create table items as select 1 as id');
    const time = await timeOn(cluster, 'db1');
    await cluster.sql('db1', 'drop table items');
    await archiveNow(cluster, 'db1');
    await Promise.all(Object.keys(cluster.servers).map((server) => cluster.host(server).reimage()));
    await until('the last job to end', async () => (await cluster.host('repo').try('pgrep -x pgbackrest')).code === 1);

    const { repository } = cluster.spec.backup;
    cluster.spec.restore = { from: { name: 'orders', repository }, target: { time } };
    cluster.spec.backup = { repository: { ...repository, path: '/srv/second' } };
    await cluster.apply();
    expect(await wholeUnderPatroni(cluster)).toBe('db1');
    expect(await cluster.onEach('select id from items')).toEqual([1, 1, 1]);
    await cluster.expectSettled();

    await cluster.host('db1').powerOff();
    expect(await cluster.value(await primaryAmong(cluster, ['db2', 'db3']), 'select id from items')).toBe(1);
  },
);
