import { expect, test } from 'vitest';
import { archiveNow, declareBackup } from '../support/backups.ts';
import { built, isFull } from '../support/cluster.ts';
import { patroniHosts } from '../support/patroni.ts';
import { until } from '../support/process.ts';

let tables = 0;

/** A write reaches it, with no connection and no slot anywhere. */
async function expectFedByArchive(cluster, far, primary) {
  const table = `news_${++tables}`;
  await cluster.sql(primary, `create table ${table} ()`);
  await archiveNow(cluster, primary);
  await until(`${far} to replay ${table}`, () => cluster.value(far, 'select to_regclass($1) is not null', [table]));
  expect(await cluster.show(far, 'primary_conninfo')).toBe('');
  expect(
    await cluster.onEach(`select count(*)::int from pg_replication_slots where slot_name ~ '${far}'`),
  ).not.toContain(1);
}

test.runIf(isFull)(
  'a standby of the archive follows a switchover and changes of limits, and can take over',
  async (context) => {
    const cluster = await built(context, 'local', {
      edit: (each) => {
        declareBackup(each);
        each.spec.replication.synchronous.standbys = ['db1', 'db2'];
        each.servers.db3 = { ...each.places.db3, source: 'archive' };
      },
    });
    await expectFedByArchive(cluster, 'db3', 'db1');
    await cluster.expectSettled();
    expect((await cluster.run('status')).output).toContain('replaying the archive');
    const check = await cluster.run('check');
    expect(check.code, check.output).toBe(0);

    cluster.spec.primary = 'db2';
    cluster.settings.max_connections = 150;
    await cluster.apply();
    await expectFedByArchive(cluster, 'db3', 'db2');
    cluster.settings.max_connections = 80;
    await cluster.apply();
    await expectFedByArchive(cluster, 'db3', 'db2');
    await cluster.apply();
    expect(await cluster.onEach('show max_connections')).toEqual(['80', '80', '80']);

    cluster.servers.db3.cloneFrom = { backup: 'latest' };
    expect((await cluster.run('rebuild', 'db3', '--yes')).stderr).toContain('clone-backup');
    await expectFedByArchive(cluster, 'db3', 'db2');
    await cluster.expectSettled();

    for (const name of ['db1', 'db2']) await cluster.stop(name, 'immediate');
    Object.assign(cluster.spec, { primary: 'db3', replication: {}, servers: { db3: cluster.places.db3 } });
    await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
    await cluster.sql('db3', `insert into news_${tables} default values`);
  },
);

test.runIf(isFull).for(['patroni', 'repmgr'])('%s leaves such a standby to the archive', async (manager, context) => {
  const cluster = await patroniHosts(context, { count: 4 });
  await cluster.network.share('/mnt/wal');
  await cluster.build(({ spec }) => {
    spec.failover = { manager };
    spec.archive = { directory: '/mnt/wal/orders' };
  });
  cluster.spec.replication.synchronous.standbys = ['db1', 'db2', 'db3'];
  cluster.servers.db4 = { ...cluster.places.db4, source: 'archive' };
  await cluster.apply();
  await expectFedByArchive(cluster, 'db4', 'db1');
  cluster.spec.primary = 'db2';
  await cluster.apply();
  await expectFedByArchive(cluster, 'db4', 'db2');
  await cluster.expectSettled();
  const check = await cluster.run('check');
  expect(check.code, check.output).toBe(0);

  cluster.servers.db4 = { ...cluster.places.db4, promotable: false };
  await cluster.apply();
  expect(await cluster.senders('db2')).toHaveProperty('db4');
  await cluster.expectSettled();
});
