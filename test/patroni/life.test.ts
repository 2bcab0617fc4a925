// One cluster, from its conversion to Patroni to the way back.
import { expect, test } from 'vitest';
import { serversOf } from '../support/cluster.ts';
import { eventOn, primaryAmong } from '../support/failover.ts';
import {
  etcdVoters,
  keyInEtcd,
  patroniHosts,
  patroniRoles,
  patronictl,
  wholeUnderPatroni,
} from '../support/patroni.ts';
import { until } from '../support/process.ts';

test(
  'a live cluster goes to Patroni, is changed, fails over, and comes back',
  { timeout: 900_000 },
  async (context) => {
    const cluster = await patroniHosts(context);
    await cluster.build();
    await cluster.sql('db1', "select pg_create_physical_replication_slot('barman', true)");
    const writer = await cluster.writer([], 100);
    const config = async () => JSON.parse(await keyInEtcd(cluster, 'db2', 'config'));

    let started = await cluster.startTimes();
    cluster.spec.failover = { manager: 'patroni', rejoin: 'automatic' };
    await cluster.apply();
    expect(await cluster.startTimes()).toEqual(started);
    expect(await wholeUnderPatroni(cluster)).toBe('db1');
    expect(await patroniRoles(cluster, 'db3')).toEqual({
      db1: 'Leader running',
      db2: 'Quorum Standby streaming',
      db3: 'Quorum Standby streaming',
    });
    expect(await etcdVoters(cluster, 'db1')).toEqual(['db1', 'db2', 'db3']);
    expect(await config()).toMatchObject({ ttl: 20, failsafe_mode: true, synchronous_mode_strict: true });
    expect(await config()).not.toHaveProperty('pause');
    expect(await cluster.slots('db1')).toEqual(['barman', 'db2', 'db3']);
    await cluster.expectSettled();

    const stranger = (args) => cluster.host('db2').try(`curl -sk -o /dev/null -w '%{http_code}' ${args}`);
    const db1 = cluster.host('db1').address;
    expect((await stranger(`https://${db1}:8008/primary`)).stdout).toBe('200');
    expect((await stranger(`-X POST https://${db1}:8008/restart`)).stdout).toBe('401');
    expect((await stranger(`https://${db1}:2379/health`)).stdout).toBe('000');

    await patronictl(cluster, 'db2', 'edit-config --force -s ttl=45 -s pause=true -p work_mem=9MB');
    await until('the edit to be in force', async () => (await cluster.show('db1', 'work_mem')) === '9MB');
    await until('a warning', async () => /no failover/.test((await cluster.run('check')).output));
    cluster.settings.max_connections = 120;
    expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db2', 'db3', 'db1']);
    expect(await cluster.onEach('show max_connections')).toEqual(['120', '120', '120']);
    expect(await cluster.onEach('show work_mem')).toEqual(['4MB', '4MB', '4MB']);
    expect(await config()).toMatchObject({ ttl: 20, postgresql: { parameters: { max_connections: '120' } } });
    expect(await config()).not.toHaveProperty('pause');

    cluster.spec.primary = 'db2';
    await cluster.apply();
    expect(await wholeUnderPatroni(cluster)).toBe('db2');
    await cluster.expectSettled();

    await cluster.host('db2').powerOff();
    const primary = await primaryAmong(cluster, ['db1', 'db3']);
    await eventOn(cluster, [primary], 'failover', 'done', /in place of db2/);
    await writer.progresses();
    await cluster.host('db2').boot();
    expect(await wholeUnderPatroni(cluster)).toBe(primary);
    expect(serversOf(await cluster.apply(), 'switchover')).toEqual([]);
    expect(await cluster.role(primary)).toBe('primary');

    started = await cluster.startTimes();
    cluster.spec.primary = primary;
    delete cluster.spec.failover;
    await cluster.apply();
    expect(await cluster.startTimes()).toEqual(started);
    await cluster.expectSettled();
    for (const host of cluster.network.all) expect((await host.try("pgrep -f '[p]atroni|[e]tcd'")).stdout).toBe('');
    expect(Object.values(await cluster.senders(primary))).toEqual(['quorum', 'quorum']);
    expect((await cluster.slots(primary)).filter((name) => name.startsWith('db'))).toEqual([]);
    expect(await cluster.slots('db1')).toContain('barman');
    await writer.verify(primary);
  },
);
