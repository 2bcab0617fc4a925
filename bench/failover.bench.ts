import { expect, test } from 'vitest';
import { ANY_ONE } from '../test/support/cluster.ts';
import { guarded, whole } from '../test/support/failover.ts';
import { abandon } from '../test/support/faults/switchovers.ts';
import { until } from '../test/support/process.ts';
import { ROUNDS, repeat, report, spread, timed } from './support/measure.ts';
import { outage, patroni, query } from './support/peers.ts';

const LOAD_SECONDS = Number(process.env.PGSTEADY_BENCH_LOAD_SECONDS ?? 600);

test('from a cut link to the next commit', async (context) => {
  const layers = ['peers', 'installed', 'bare'];
  const cluster = await guarded(context, 'trixie', { layers, more: ['store'], failover: { detectAfter: '5s' } });
  const hosts = ['db1', 'db2', 'db3'].map((name) => cluster.host(name));
  const besides = (host) => hosts.filter((other) => other !== host);
  await cluster.sql('db1', 'create table gaps (id serial)');
  const rows = {};
  for (const [kind, replication] of Object.entries({ synchronous: { synchronous: ANY_ONE }, asynchronous: {} })) {
    cluster.spec.replication = replication;
    await cluster.apply();
    const times = [];
    for (let round = 0; round < ROUNDS; round++) {
      const host = cluster.host(await whole(cluster));
      times.push(...(await outage(host, besides(host), 5432)));
      // With no synchronous standby, a rewind takes consent.
      if (kind === 'asynchronous')
        await cluster.apply(...(await cluster.plan()).refusals.flatMap(({ token }) => ['--allow', token]));
    }
    await whole(cluster);
    rows[`pgsteady, ${kind}`] = spread(times);
  }

  const peer = await patroni(cluster, 5435, hosts, [cluster.host('store')]);
  await query(hosts[0], 5435, 'create table gaps (id serial)');
  for (const [timings, settings] of Object.entries({
    'its defaults': { ttl: 30, loop_wait: 10, retry_timeout: 10 },
    'its fastest': { ttl: 20, loop_wait: 1, retry_timeout: 3 },
  })) {
    await peer.configure(settings);
    const times = [];
    for (let round = 0; round < Math.min(ROUNDS, 3); round++) {
      await until('Patroni to settle', peer.ready, 120_000);
      const host = await peer.leader();
      times.push(...(await outage(host, besides(host), 5435)));
    }
    rows[`Patroni, asynchronous, at ${timings}`] = spread(times);
    await until('Patroni to settle', peer.ready, 120_000);
  }
  expect(Object.keys(rows)).toHaveLength(4);
  report('A failover', rows);
});

test('from an abandoned switchover to the next commit', async (context) => {
  const cluster = await guarded(context, 'trixie', { failover: { detectAfter: '5s' } });
  const writer = await cluster.writer();
  const rows = {};
  for (const [fate, signal] of Object.entries({ 'is killed': 'SIGKILL', 'goes silent': 'SIGSTOP' })) {
    const times = await repeat(async () => {
      await whole(cluster);
      const apply = await abandon(cluster, 'db1', 'db2', { signal });
      const time = await timed(() => writer.progresses());
      apply.child.kill('SIGKILL');
      cluster.spec.primary = 'db1';
      await cluster.apply();
      return time;
    });
    rows[`The run ${fate}`] = spread(times);
  }
  await writer.verify('db1');
  report('An abandoned switchover', rows);
});

test('no false failover under load', async (context) => {
  const cluster = await guarded(context, 'trixie', {
    layers: ['peers', 'installed', 'bare'],
    failover: { detectAfter: '5s' },
  });
  await cluster.asOwner('db1', 'pgbench -iq -s 10 postgres 2>&1');
  const started = await cluster.startTimes();
  const output = await cluster.asOwner(
    'db1',
    `for core in 1 2; do timeout ${LOAD_SECONDS} sh -c 'while :; do :; done' >/dev/null & done; pgbench -n -c 16 -j 2 -T ${LOAD_SECONDS} postgres`,
  );
  expect([await cluster.role('db1'), await cluster.startTimes()]).toEqual(['primary', started]);
  report(`${LOAD_SECONDS} s of pgbench, beside two busy loops`, {
    transactions: /processed: (\d+)/.exec(output)[1],
    'fences and failovers':
      (await cluster.run('events', '--kind', 'fence,failover')).stdout.trim().split('\n').length - 1,
  });
});
