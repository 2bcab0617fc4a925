// The same specs and plans as without Patroni.
import { expect, test } from 'vitest';
import { archiveNow, backupCommand, backupsIn, declareBackup } from '../support/backups.ts';
import { asynchronous } from '../support/bad-days.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import { primaryAmong } from '../support/failover.ts';
import { etcdVoters, keyInEtcd, patronictl, underPatroni, wholeUnderPatroni } from '../support/patroni.ts';
import { until } from '../support/process.ts';
import { application, declareApplication, serverBehind, through } from '../support/proxies.ts';
import { expectNoTraceOf, expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const LONG = { timeout: 900_000 };

test.runIf(isFull)('settings are undone, and the topology changes', LONG, async (context) => {
  const cluster = await underPatroni(context, { more: ['db4'] });
  const writer = await cluster.writer([], 100);

  cluster.settings.max_connections = 60;
  expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db1', 'db2', 'db3']);
  expect(await cluster.onEach('show max_connections')).toEqual(['60', '60', '60']);

  // Only a real start binds the address.
  cluster.servers.db1.settings = { listen_addresses: cluster.host('db2').address };
  expect(await cluster.fails()).toContain('It is running again, with its last good configuration');
  delete cluster.servers.db1.settings;
  expect(await wholeUnderPatroni(cluster)).toBe('db1');
  expect(JSON.parse(await keyInEtcd(cluster, 'db1', 'config'))).not.toHaveProperty('pause');

  cluster.servers.db4 = { ...cluster.places.db4, upstream: 'db3', delay: '1s' };
  await cluster.apply();
  await until('the cascade', async () => 'db4' in (await cluster.senders('db3')));
  expect(await cluster.show('db4', 'recovery_min_apply_delay')).toBe('1s');
  await cluster.expectSettled();

  cluster.servers.db4 = cluster.places.db4;
  cluster.spec.replication.synchronous.standbys = ['db1', 'db2', 'db4'];
  delete cluster.servers.db3;
  await cluster.apply();
  expect(await wholeUnderPatroni(cluster)).toBe('db1');
  expect([await cluster.role('db3'), await cluster.slots('db1')]).toEqual(['down', ['db2', 'db4']]);
  expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'db4']);

  cluster.servers.db2.port = 5433;
  await cluster.apply();
  expect(await cluster.show('db2', 'port')).toBe('5433');

  await cluster.sh('db4', `touch ${cluster.dataDir('db4')}/mine`);
  await patronictl(cluster, 'db4', 'reinit orders db4 --force --wait');
  await wholeUnderPatroni(cluster);
  expect((await cluster.host('db4').try(`test -e ${cluster.dataDir('db4')}/mine`)).code).toBe(0);
  const rebuilt = await cluster.run('rebuild', 'db4', '--yes');
  expect(rebuilt.code, rebuilt.output).toBe(0);
  await wholeUnderPatroni(cluster);
  await cluster.expectSettled();
  await writer.verify('db1');

  cluster.spec.onDelete = 'stop';
  const { code, output } = await cluster.run('destroy', '--yes');
  expect(code, output).toBe(0);
  for (const name of ['db1', 'db2', 'db4'])
    expect((await cluster.host(name).try("pgrep -af '[p]atroni|[e]tcd|bin/[p]ostgres'")).stdout).toBe('');
});

test.runIf(isFull)('clients, backups and notices follow, and a rewind takes consent', LONG, async (context) => {
  const cluster = await underPatroni(context, {
    more: ['app', 'repo'],
    edit: (cluster) => {
      declareApplication(cluster, ['pooler']);
      const { env } = cluster.processOptions;
      declareBackup(cluster, { from: 'standby' });
      Object.assign(cluster.processOptions.env, env);
      cluster.spec.notify = { command: 'cat >>/tmp/notices' };
    },
  });
  cluster.ca = (await cluster.run('ca')).stdout;
  const { file, text } = await takeSnapshot(cluster);
  await expectSamePlans(cluster, file, { nothing: () => {}, lease: ({ spec }) => (spec.failover.detectAfter = '30s') });
  const passwords = await cluster.sh(
    'db1',
    "sed -n 's/.*password: //p' /var/lib/pgsteady/orders/patroni/conf/secrets.yml",
  );
  expectNoTraceOf(passwords.split('\n'), text);

  const app = await application(cluster, through(cluster, 6432));
  cluster.spec.primary = 'db2';
  await cluster.apply();
  await app.verify();

  asynchronous(cluster);
  await cluster.apply();
  await until(
    'commits to wait for no one',
    async () => (await cluster.show('db2', 'synchronous_standby_names')) === '',
  );
  await cluster.host('db2').cutOff(['db1', 'db3', 'repo'].map((name) => cluster.host(name).address));
  await cluster.sql('db2', 'create table only_on_db2 ()');
  const primary = await primaryAmong(cluster, ['db1', 'db3']);
  await until('the pooler to follow', async () => (await serverBehind(cluster, 6432)) === primary);
  await until('the notice', async () => /in place of db2/.test(await cluster.sh(primary, 'cat /tmp/notices')));
  await archiveNow(cluster, primary);
  await cluster.host('db2').reconnect();

  const { token } = await until('the offer of a rewind', () => cluster.refusal());
  expect(token).toMatch(/^rewind:orders\/db2@/);
  expect(await cluster.value('db2', "select to_regclass('only_on_db2')::text")).toBe('only_on_db2');
  await cluster.apply('--allow', token);
  expect(await wholeUnderPatroni(cluster)).toBe(primary);
  const { length } = await backupsIn(cluster);
  expect((await backupCommand(cluster, 'run')).code).toBe(0);
  expect(await backupsIn(cluster)).toHaveLength(length + 1);
});
