// Major upgrades on real hosts, under each manager, with clients on the pooler.
import { expect, test } from 'vitest';
import { backupCommand, backupJson, backupsIn, declareBackup, warningsOf } from '../support/backups.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import { primaryAmong, repmgrRoles, whole } from '../support/failover.ts';
import { keyInEtcd, wholeUnderPatroni } from '../support/patroni.ts';
import { application, declareApplication, through } from '../support/proxies.ts';
import {
  LONG,
  consent,
  contentsOf,
  expectSoundStandbys,
  fill,
  inodeOfItems,
  oldCluster,
  switchOverTo,
  upgradeTo,
  useVersion,
  versions,
} from '../support/upgrade.ts';

const SERVERS = ['db1', 'db2', 'db3'];

async function withTablespace(cluster) {
  for (const name of SERVERS) await cluster.sh(name, 'install -d -o postgres -m 700 /srv/fast');
  await cluster.sql('db1', "create tablespace fast location '/srv/fast'");
  await fill(cluster, { tablespace: 'fast' });
}

async function onPooler(cluster) {
  cluster.ca = (await cluster.run('ca')).stdout;
  return application(cluster, through(cluster, 6432));
}

test('15 becomes 17 with no failed transaction, and no data copied', LONG, async (context) => {
  const cluster = await oldCluster(context, 'trixie', {
    more: ['app'],
    edit: (cluster) => declareApplication(cluster, ['pooler']),
  });
  await withTablespace(cluster);
  const inodes = () => Promise.all(SERVERS.map((name) => inodeOfItems(cluster, name)));
  await Promise.all(['db2', 'db3'].map((name) => cluster.caughtUp(name, 'db1')));
  const [before, app, writer] = [await inodes(), await onPooler(cluster), await cluster.writer()];
  const contents = await contentsOf(cluster, 'db1', ['writes', 'orders']);

  useVersion(cluster, 17);
  const allow = await consent(cluster);
  const { steps } = await cluster.plan(...allow);
  expect(await cluster.apply(...allow)).toEqual(steps.map(({ server, action }) => `${server} ${action}`));
  await Promise.all([app.verify(), writer.verify('db1')]);
  expect([await versions(cluster), await inodes()]).toEqual([[17, 17, 17], before]);
  expect(await contentsOf(cluster, 'db1', ['writes', 'orders'])).toEqual(contents);
  expect(await cluster.sh('db2', 'pg_lsclusters --no-header')).toMatch(
    /^17 +orders +5432 +online,recovery +postgres +\/var\/lib\/postgresql\/17\/orders [^\n]*$/,
  );
  expect(await warningsOf(cluster)).toMatch(
    /On db3, \/var\/lib\/postgresql\/15\/orders and \/srv\/fast\/PG_15_\d+ is from before an upgrade/,
  );
  await cluster.expectSettled();
  if (!isFull) return;

  await expectSoundStandbys(cluster, ['db2', 'db3']);
  for (const name of SERVERS) await cluster.sh(name, 'rm -r /var/lib/postgresql/15/orders /srv/fast/PG_15_*');
  expect(await warningsOf(cluster)).not.toContain('before an upgrade');
  await switchOverTo(cluster, 'db3');
  await Promise.all(
    SERVERS.map((name) =>
      cluster
        .host(name)
        .powerOff()
        .then(() => cluster.host(name).boot()),
    ),
  );
  expect(await primaryAmong(cluster)).toBe('db3');
  expect(await contentsOf(cluster, 'db3', ['writes', 'orders'])).toEqual(contents);
});

test.runIf(isFull)('under Patroni, with backups from before that can still be restored', LONG, async (context) => {
  const cluster = await oldCluster(context, 'trixie', {
    more: ['repo'],
    edit: (cluster) => {
      declareBackup(cluster, { retention: { full: 1 } });
      cluster.spec.failover = { manager: 'patroni', rejoin: 'automatic' };
    },
  });
  await fill(cluster);
  await backupJson(cluster, 'run');
  const writer = await cluster.writer();
  await upgradeTo(cluster, 17);
  await writer.verify('db1');
  expect([await versions(cluster), await wholeUnderPatroni(cluster)]).toEqual([[17, 17, 17], 'db1']);
  expect(await keyInEtcd(cluster, 'db1', 'initialize')).toBe(
    await cluster.value('db1', 'select system_identifier::text from pg_control_system()'),
  );
  await cluster.expectSettled();

  const kept = async () => (await backupsIn(cluster)).map(({ type, database }) => `${type} of ${database.id}`);
  expect(await kept()).toEqual(['full of 1', 'incr of 1', 'full of 2']);
  expect(await warningsOf(cluster)).toContain('No backup expires until');
  expect((await backupJson(cluster, 'list')).earlier).toMatchObject([{ postgres: 15 }, { postgres: 15 }]);

  const { spec, file } = cluster;
  cluster.places.old = { host: cluster.host('db3').address, port: 5433 };
  cluster.spec = {
    ...spec,
    name: 'before',
    primary: 'old',
    servers: { old: cluster.places.old },
    postgres: { ...spec.postgres, version: 15 },
    replication: {},
    failover: undefined,
    backup: undefined,
    restore: { from: { name: 'orders', repository: spec.backup.repository } },
  };
  await cluster.apply();
  expect(await versions(cluster)).toEqual([15]);
  const restored = await contentsOf(cluster, 'old', ['writes']);
  Object.assign(cluster, { spec, file });
  delete cluster.places.old;
  expect(restored).toEqual(await contentsOf(cluster, 'db1', ['writes']));

  await backupJson(cluster, 'drill');
  expect(await warningsOf(cluster)).not.toContain('No backup expires until');
  expect((await backupCommand(cluster, 'run', '--type', 'full')).code).toBe(0);
  expect(await kept()).toEqual(['full of 2']);

  await expectSoundStandbys(cluster, ['db2', 'db3']);
  await wholeUnderPatroni(cluster);
  await cluster.host('db1').powerOff();
  expect(await contentsOf(cluster, await primaryAmong(cluster, ['db2', 'db3'], 120_000), ['writes'])).toEqual(restored);
});

test.runIf(isFull)(
  'under repmgr, with a witness and packages to install, after one attempt that goes back',
  LONG,
  async (context) => {
    const cluster = await oldCluster(context, 'trixie', {
      count: 2,
      more: ['witness'],
      edit: ({ spec, network, settings }) => {
        spec.failover = { manager: 'repmgr', detectAfter: '4s', witness: { host: network.hosts.witness.address } };
        Object.assign(settings, { shared_preload_libraries: 'pg_cron' });
        spec.databases = { postgres: { extensions: ['pg_cron', { name: 'citext', version: '1.4' }] } };
      },
    });
    await cluster.sh('db2', 'apt-get remove -qq postgresql-17');
    await fill(cluster);
    await cluster.sql('db1', 'create view stale as select daticulocale from pg_database');
    const writer = await cluster.writer();
    useVersion(cluster, 17);
    cluster.spec.databases.postgres.extensions[1].version = '1.6';
    expect(await cluster.fails(...(await consent(cluster)))).toContain('is on PostgreSQL 15 again');
    expect([await versions(cluster), await whole(cluster)]).toEqual([[15, 15], 'db1']);

    await cluster.sql('db1', 'drop view stale');
    expect(serversOf(await upgradeTo(cluster, 17), 'clone')).toEqual([]);
    await writer.verify('db1');
    expect([await versions(cluster), await whole(cluster)]).toEqual([[17, 17], 'db1']);
    expect(Object.values(await repmgrRoles(cluster, 'db2')).sort()).toEqual([
      'primary * running',
      'standby running db1',
      'witness * running db1',
    ]);
    expect(await cluster.value('db1', "select extversion from pg_extension where extname = 'citext'")).toBe('1.6');
    await cluster.expectSettled();
    await expectSoundStandbys(cluster, ['db2']);
    await switchOverTo(cluster, 'db2');
  },
);
