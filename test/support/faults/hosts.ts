// Whole hosts and links that fail.
import { expect } from 'vitest';
import { namesOf, partition, whole } from '../failover.ts';
import { until } from '../process.ts';
import { through } from '../proxies.ts';
import { outlasts, powerOff, replaced } from './outcomes.ts';

export const HOST_FAULTS = {
  'the postmaster hangs': replaced(
    async (cluster, primary) =>
      void (await cluster.sh(primary, `kill -STOP "$(head -n 1 ${cluster.dataDir(primary)}/postmaster.pid)"`)),
  ),
  'PostgreSQL is killed': replaced(
    async (cluster, primary) =>
      void (await cluster.sh(primary, `kill -KILL "$(head -n 1 ${cluster.dataDir(primary)}/postmaster.pid)"`)),
  ),
  'the primary loses power': powerOff,
  'the primary is frozen': replaced(
    (cluster, primary) => (cluster.host(primary).freeze(), () => cluster.host(primary).freeze(false)),
  ),
  'the primary is cut off, with its repmgrd dead': replaced(async (cluster, primary) => {
    await cluster.sh(primary, 'systemctl stop pgsteady-orders-repmgrd');
    const heal = await partition(cluster, [primary]);
    return () => heal().then(() => cluster.sh(primary, 'systemctl start pgsteady-orders-repmgrd'));
  }),
  'the primary hears, and is not heard': replaced((cluster, primary) =>
    partition(cluster, [primary], { incoming: false }),
  ),
  'a standby is cut off': async (cluster, primary, writer) => {
    const standby = namesOf(cluster).find((name) => name !== primary);
    const heal = await partition(cluster, [standby]);
    await outlasts(cluster, primary, writer);
    expect(await cluster.role(standby)).toBe('standby');
    await heal();
  },
  'two primaries in turn lose power': async (cluster, primary, writer) => {
    await powerOff(cluster, primary, writer);
    await powerOff(cluster, await whole(cluster), writer);
  },
  'every host loses power': async (cluster) => {
    await Promise.all(cluster.network.all.map((host) => host.powerOff()));
    await Promise.all(cluster.network.all.map((host) => host.boot()));
  },
  'five split three against two': replaced(
    (cluster, _primary, side) => partition(cluster, side),
    (primary, names) => [primary, names.find((name) => name !== primary)],
  ),
  'the witness is lost': async (cluster, primary, writer) => {
    await cluster.host('witness').powerOff();
    await outlasts(cluster, primary, writer);
    await cluster.host('witness').boot();
  },
  'the witness is replaced, and then the primary loses power': async (cluster, primary, writer) => {
    const { witness } = cluster.spec.failover;
    witness.host = ['witness', 'spare'].map((name) => cluster.host(name).address).find((host) => host !== witness.host);
    await cluster.apply();
    await whole(cluster);
    await powerOff(cluster, primary, writer);
  },
  'the primary loses power, and the pooler has an idle client': async (cluster, primary, writer) => {
    const idle = await until('the pooler', () => cluster.connect(through(cluster, 6432)));
    await idle.query('select');
    await powerOff(cluster, primary, writer);
    expect((await idle.query('select pg_is_in_recovery() as standby')).rows).toEqual([{ standby: false }]);
    await idle.end();
  },
};
