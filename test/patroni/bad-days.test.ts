// Patroni on the days when something else has gone wrong too.
import { expect, test } from 'vitest';
import { alterSystem } from '../support/bad-days.ts';
import { built, isFull, serversOf } from '../support/cluster.ts';
import { primaryAmong } from '../support/failover.ts';
import { PATRONI, keyInEtcd, patroniHosts, underPatroni, wholeUnderPatroni } from '../support/patroni.ts';
import { until } from '../support/process.ts';

const LONG = { timeout: 1_200_000 };

/** Each run dies a little later than the one before. Gives how many died. */
async function applyThroughKills(cluster, stride) {
  for (let kills = 0; ; kills++) {
    const { code, output } = await cluster.applyUntil(2 + kills * stride);
    if (code === 0) return kills;
    expect(code, output).toBe('SIGKILL');
  }
}

test.runIf(isFull)('a conversion that is killed again and again is finished, both ways', LONG, async (context) => {
  const cluster = await patroniHosts(context);
  await cluster.build();
  const [writer, started] = [await cluster.writer([], 100), await cluster.startTimes()];

  cluster.spec.failover = { manager: 'patroni' };
  expect(await applyThroughKills(cluster, 3)).toBeGreaterThan(4);
  expect(await wholeUnderPatroni(cluster)).toBe('db1');
  await cluster.expectSettled();

  delete cluster.spec.failover;
  expect(await applyThroughKills(cluster, 2)).toBeGreaterThan(3);
  await cluster.expectSettled();
  expect(await cluster.slots('db1')).toEqual(['pgsteady_db2', 'pgsteady_db3']);
  expect(await cluster.startTimes()).toEqual(started);
  await writer.verify('db1');
});

test.runIf(isFull)('the API moves, no server starts, and no standby is proven fit', LONG, async (context) => {
  const names = ['db1', 'db2', 'db3'];
  const cluster = await underPatroni(context, {
    more: ['store1', 'store2'],
    edit: ({ spec, network }) => {
      spec.failover.etcd = { hosts: ['db2', 'store1', 'store2'].map((name) => network.hosts[name].address) };
    },
  });
  const [writer, started] = [await cluster.writer([], 100), await cluster.startTimes()];
  const hasQuorum = () =>
    until('both standbys to count', async () => JSON.parse(await keyInEtcd(cluster, 'db2', 'sync')).quorum === 1);

  cluster.spec.failover.api = { port: 5432 };
  expect(await cluster.fails()).toContain('Port 5432');
  cluster.spec.failover.api = { port: 8010, tls: false };
  cluster.spec.tls = { mode: 'off' };
  await cluster.apply();
  expect(await cluster.sh('db2', `curl -so /dev/null -w '%{http_code}' http://db1.test:8010/primary`)).toBe('200');
  expect(await cluster.onEach('show ssl')).toEqual(['off', 'off', 'off']);
  expect(await cluster.startTimes()).toEqual(started);

  for (const name of names) await alterSystem(cluster, name, 'shared_preload_libraries', 'missing');
  await Promise.all(names.map((name) => cluster.sh(name, `systemctl stop ${PATRONI}`)));
  expect(serversOf(await until('a way back', () => cluster.apply(), 120_000), 'elect')).toHaveLength(1);
  cluster.spec.primary = await primaryAmong(cluster);
  await cluster.apply();
  cluster.spec.primary = 'db1';
  await cluster.apply();
  await hasQuorum();
  await writer.verify('db1');

  await Promise.all(['db1', 'db3'].map((name) => cluster.host(name).powerOff()));
  await until('the lease to run out', async () => !(await keyInEtcd(cluster, 'db2', 'leader')));
  cluster.spec.primary = 'db2';
  const { token, message } = await until('the offer', () => cluster.refusal());
  expect([message, await cluster.role('db2')]).toEqual([expect.stringContaining('Commits may be lost'), 'standby']);
  await cluster.apply('--allow', token);
  expect(await cluster.role('db2')).toBe('primary');
});

test.runIf(isFull)("Debian 12's Patroni is refused, with what to do", async (context) => {
  const cluster = await built(context, 'bookworm');
  cluster.spec.failover = { manager: 'patroni' };
  expect(await cluster.fails()).toMatch(/is offered Patroni 3\.[^]*set postgres.packages to pgdg/);
  expect(await cluster.slots('db1')).toEqual(['pgsteady_db2', 'pgsteady_db3']);
});
