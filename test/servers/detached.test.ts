import { expect, test } from 'vitest';
import { backedUp, backupJson } from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import { etcdVoters, patroniHosts, patroniRoles } from '../support/patroni.ts';
import { until } from '../support/process.ts';

const STARTED = 'select pg_postmaster_start_time()::text';

/** It has not restarted, and follows with neither a slot nor a say in commits. */
async function detach(cluster, name) {
  const started = await cluster.value(name, STARTED);
  cluster.servers[name] = { ...cluster.places[name], ensure: 'detached' };
  await cluster.apply();
  await cluster.sql('db1', 'create table later ()');
  await cluster.caughtUp(name, 'db1');
  expect(await cluster.value(name, STARTED)).toBe(started);
  expect((await cluster.senders('db1'))[name]).toBe('async');
  expect((await cluster.slots('db1')).join()).not.toContain(name);
  await cluster.expectSettled();
}

async function promote(cluster, name) {
  await cluster.sql(name, 'select pg_promote()');
  await cluster.sql(name, 'create table its_own ()');
}

test('a detached standby runs on, comes back, and once promoted is no rival', async (context) => {
  const cluster = await backedUp(context, 'local', { count: 3 });
  const writer = await cluster.writer();
  await detach(cluster, 'db3');
  cluster.servers.db3 = cluster.places.db3;
  expect(await cluster.apply()).not.toContain('db3 clone');
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  await writer.verify('db1');

  await cluster.sql('db1', 'drop table later');
  await detach(cluster, 'db3');
  await promote(cluster, 'db3');
  await until('its history to be dealt with', () =>
    cluster.value('db3', 'select archived_count > 0 from pg_stat_archiver'),
  );
  expect(await cluster.sh('db1', `find ${cluster.directory}/repo -name '00000002*'`)).toBe('');
  await cluster.expectSettled();
  await backupJson(cluster, 'drill');

  cluster.servers.db2 = { ...cluster.places.db2, ensure: 'detached' };
  expect(await cluster.fails()).toContain('the list has 0 besides the primary');
  cluster.servers.db2 = cluster.places.db2;
  cluster.servers.db1 = { ...cluster.places.db1, ensure: 'detached' };
  Object.assign(cluster.spec, { primary: 'db2', replication: {} });
  expect(await cluster.fails()).toContain('only a standby can be detached');
});

test.runIf(isFull).for(['patroni', 'repmgr'])('%s lets go of a detached standby', async (manager, context) => {
  const cluster = await patroniHosts(context, { count: 4 });
  await cluster.build(({ spec }) => {
    spec.failover = { manager };
    spec.backup = { dumps: { directory: '/srv/dumps', cron: '@daily' } };
  });
  await cluster.host('db4').powerOff();
  cluster.servers.db4 = { ...cluster.places.db4, ensure: 'detached' };
  expect(await cluster.fails()).toContain('db4 is not detached: it cannot be reached');
  await cluster.host('db4').boot();
  await until('db4 to stream', async () => 'db4' in (await cluster.senders('db1')));

  await detach(cluster, 'db4');
  expect(await cluster.sh('db4', "systemctl list-unit-files --no-legend 'pgsteady*' || :")).toBe('');
  if (manager === 'patroni') {
    expect(Object.keys(await patroniRoles(cluster, 'db1'))).toEqual(['db1', 'db2', 'db3']);
    expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'db3']);
  }

  await promote(cluster, 'db4');
  for (const name of ['db4', 'db1']) await cluster.host(name).powerOff();
  await cluster.host('db4').boot();
  await until('db4 to start by itself', async () => (await cluster.role('db4')) === 'primary');
  const roles = () => Promise.all(['db2', 'db3'].map((name) => cluster.role(name)));
  await until('the cluster to fail over without it', async () => (await roles()).includes('primary'));
});
