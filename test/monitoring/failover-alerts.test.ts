// The alerts on automatic failover, each from its real fault.
import { expect, test } from 'vitest';
import { isFull } from '../support/cluster.ts';
import { primaryAmong } from '../support/failover.ts';
import { LONG, allClear, firedSince, firing, monitored, seeAlerts } from '../support/monitoring.ts';
import { ETCD, PATRONI, askEtcd, patronictl } from '../support/patroni.ts';
import { until } from '../support/process.ts';

const OVERRIDE = `/run/systemd/system/${ETCD}.service.d`;

function restartEtcdWith(cluster, name, variable) {
  return cluster.sh(
    name,
    `mkdir -p ${OVERRIDE}; printf '[Service]\\nEnvironment=${variable}\\n' >${OVERRIDE}/test.conf
    systemctl daemon-reload; systemctl restart ${ETCD}`,
  );
}

async function expectQuietChanges(cluster) {
  await allClear(cluster);
  const since = Date.now();
  cluster.spec.primary = 'db2';
  cluster.settings.max_connections = 120;
  await cluster.apply();
  await allClear(cluster);
  expect(await firedSince(cluster, since)).toEqual([]);
}

test.runIf(isFull)('under Patroni', LONG, async (context) => {
  const cluster = await monitored(context, { edit: ({ spec }) => (spec.failover = { manager: 'patroni' }) });
  await expectQuietChanges(cluster);
  await seeAlerts(
    cluster,
    ['FailoverPaused warning', 'FailoverPartDown warning', 'PrimaryUnguarded critical: orders: db2'],
    async () => {
      await patronictl(cluster, 'db2', 'pause --wait');
      await cluster.sh('db2', `systemctl stop ${PATRONI}-watch ${PATRONI}`);
    },
    () => cluster.apply(),
  );
  await seeAlerts(
    cluster,
    [
      'EtcdMemberDown warning',
      'EtcdNoQuorum critical',
      'PatroniWithoutEtcd warning',
      'LeaseAtRisk critical: orders: Patroni on the primary, db2',
    ],
    () => Promise.all(['db1', 'db3'].map((name) => cluster.sh(name, `systemctl stop ${ETCD}`))),
    async () => {
      expect((await cluster.run('check')).stdout).toContain('on db2, Patroni does not reach etcd');
      await cluster.apply();
    },
  );
  await seeAlerts(
    cluster,
    ['EtcdFull critical'],
    async () => {
      await restartEtcdWith(cluster, 'db1', 'ETCD_QUOTA_BACKEND_BYTES=1000000');
      const put = () => askEtcd(cluster, 'db1', 'kv/put', { key: btoa('ballast'), value: btoa('x'.repeat(60_000)) });
      await until('the quota to be used up', async () => /space exceeded/.test((await put()).message));
    },
    () => cluster.apply(),
  );
  await seeAlerts(
    cluster,
    ['EtcdSplit critical'],
    async () => {
      await cluster.sh('db3', `systemctl stop ${PATRONI}-watch ${PATRONI}`);
      // A member that heard from it would take itself for removed, and stop.
      await cluster.host('db3').cutOff(['db1', 'db2'].map((name) => cluster.host(name).address));
      await restartEtcdWith(cluster, 'db3', 'ETCD_FORCE_NEW_CLUSTER=true');
    },
    async () => {
      await cluster.sh(
        'db3',
        `systemctl stop ${ETCD}; rm -r ${OVERRIDE} /var/lib/pgsteady/etcd@orders/data; systemctl daemon-reload`,
      );
      await cluster.host('db3').reconnect();
      await cluster.apply();
    },
  );
});

test.runIf(isFull)('under repmgr', LONG, async (context) => {
  const edit = ({ spec, network }) =>
    (spec.failover = { manager: 'repmgr', rejoin: 'automatic', witness: { host: network.hosts.mon.address } });
  const cluster = await monitored(context, { count: 2, edit });
  await expectQuietChanges(cluster);
  await seeAlerts(
    cluster,
    ['FailoverPaused warning', 'FailoverPartDown warning', 'TooFewVoters warning'],
    async () => {
      await cluster.asOwner('db2', 'repmgr service pause');
      await cluster.sh('mon', 'systemctl stop pgsteady-witness-orders-server');
    },
    () => cluster.apply(),
  );
  await cluster.host('db2').powerOff();
  expect(await primaryAmong(cluster, ['db1'])).toBe('db1');
  await firing(cluster, ['UnexpectedPrimary warning: orders: db1', 'StandbyDown warning: orders: db2']);
});
