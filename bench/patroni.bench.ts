import { expect, test } from 'vitest';
import { askEtcd, patroniHosts, wholeUnderPatroni } from '../test/support/patroni.ts';
import { until } from '../test/support/process.ts';
import { application, declareApplication, through } from '../test/support/proxies.ts';
import { ROUNDS, command, costs, longestGap, median, repeat, report, spread } from './support/measure.ts';
import { askPeersEtcd, outage, patroni, query } from './support/peers.ts';

const NAMES = ['db1', 'db2', 'db3'];
const PEER_PORT = 5435;

const wall = (runs) => median(runs.map((run) => run.wall));

async function moveLeadOfEtcd(ask, hosts, target) {
  const statuses = await Promise.all(hosts.map((host) => ask(host, 'maintenance/status')));
  const leader = hosts[statuses.findIndex(({ header, leader }) => header.member_id === leader)];
  const targetID = statuses[hosts.indexOf(target)].header.member_id;
  await ask(leader, 'maintenance/transfer-leadership', { targetID });
  await until("etcd's lead to move", async () => (await ask(target, 'maintenance/status')).leader === targetID);
}

test('under Patroni, beside one that was set up by hand', async (context) => {
  const cluster = await patroniHosts(context, { more: ['store'] });
  const hosts = NAMES.map((name) => cluster.host(name));
  const besides = (host) => hosts.filter((other) => other !== host);
  const plans = () => repeat(() => command(cluster, 'plan', '--detailed-exitcode'));
  await cluster.build();
  const without = await plans();
  cluster.spec.failover = { manager: 'patroni', rejoin: 'automatic' };
  await cluster.apply();
  await wholeUnderPatroni(cluster);
  const withIt = await plans();
  report('plan', {
    'without Patroni': costs(without),
    'with Patroni': costs(withIt),
    ratio: (wall(withIt) / wall(without)).toFixed(2),
  });

  declareApplication(cluster, ['pooler'], 'store');
  await cluster.apply();
  cluster.ca = (await cluster.run('ca')).stdout;
  const peer = await patroni(cluster, PEER_PORT, hosts, hosts);
  await peer.configure({ ttl: 20, loop_wait: 1, retry_timeout: 3 });
  await peer.setSynchronous(true);
  for (const port of [5432, PEER_PORT]) await query(hosts[0], port, 'create table gaps (id serial)');
  const settled = () => Promise.all([wholeUnderPatroni(cluster), until('the peer to settle', peer.ready, 120_000)]);
  const gapOn = async (port, work) =>
    (
      await longestGap(
        hosts.map(({ address }) => ({ host: address, port })),
        work,
      )
    ).gap;

  const app = await application(cluster, through(cluster, 6432, cluster.host('store').address));
  const pauses = { pgsteady: [], patronictl: [] };
  for (let round = 0; round < ROUNDS; round++) {
    const [old, next] = [hosts[round % 3], hosts[(round + 1) % 3]];
    await settled();
    cluster.spec.primary = next.name;
    pauses.pgsteady.push(await gapOn(5432, () => cluster.apply()));
    await settled();
    pauses.patronictl.push(await gapOn(PEER_PORT, () => peer.switchover([old, next])));
  }
  await app.verify();
  report('A synchronous switchover, in which no transaction through the pooler failed', {
    pgsteady: spread(pauses.pgsteady),
    'patronictl switchover': spread(pauses.patronictl),
  });

  const askOurEtcd = (host, path, body) => askEtcd(cluster, host.name, path, body);
  // Both lose their primary in the same cut. An etcd that loses its leader with it starts every lease afresh.
  for (const takesEtcdsLeader of [false, true]) {
    const outages = { pgsteady: [], 'by hand, at its fastest': [] };
    for (let round = 0; round < ROUNDS; round++) {
      const host = cluster.host((await settled())[0]);
      const leader = await peer.leader();
      if (leader !== host) await peer.switchover([leader, host]).then(settled);
      for (const ask of [askOurEtcd, askPeersEtcd])
        await moveLeadOfEtcd(ask, hosts, takesEtcdsLeader ? host : besides(host)[0]);
      const times = await outage(host, besides(host), 5432, PEER_PORT);
      for (const [index, all] of Object.values(outages).entries()) all.push(times[index]);
    }
    expect(outages.pgsteady).toHaveLength(ROUNDS);
    report(
      `A synchronous failover, in which etcd ${takesEtcdsLeader ? 'loses' : 'keeps'} its leader`,
      Object.fromEntries(Object.entries(outages).map(([name, all]) => [name, spread(all)])),
    );
  }
});
