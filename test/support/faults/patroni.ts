// The faults that a cluster under Patroni has to survive. Each ends with every host running again.
import { expect } from 'vitest';
import { alterSystem, writeWal } from '../bad-days.ts';
import { serversOf } from '../cluster.ts';
import { applyWithRewinds, eventOn, namesOf, partition, primaryAmong, starve } from '../failover.ts';
import { ETCD, PATRONI, keyInEtcd, patronictl, wholeUnderPatroni } from '../patroni.ts';
import { until } from '../process.ts';
import { HOST_FAULTS } from './hosts.ts';
import { majorityReturnsLater, outlasts, powerOff, primaryAloneStaysOff, replaced, standbysOf } from './outcomes.ts';

const LEASE_SECONDS = 20;

const startOf = (cluster, name) => cluster.value(name, 'select pg_postmaster_start_time()');
const onAll = (cluster, names, script) => Promise.all(names.map((name) => cluster.sh(name, script)));

export const outlastsLease = (cluster, primary, writer) => outlasts(cluster, primary, writer, LEASE_SECONDS);

function signalPostmaster(signal) {
  return async (cluster, primary) => {
    const started = await startOf(cluster, primary);
    await cluster.sh(primary, `kill -${signal} "$(head -n 1 ${cluster.dataDir(primary)}/postmaster.pid)"`);
    // Patroni starts it again where it is, if it can.
    await until('a new postmaster', async () => (await startOf(cluster, primary)) > started, 90_000);
  };
}

const isPaused = async (cluster, on) => JSON.parse(await keyInEtcd(cluster, on, 'config')).pause === true;

function changeWorkers(cluster) {
  cluster.settings.max_worker_processes = (cluster.settings.max_worker_processes ?? 8) + 1;
}

const SHARED = [
  'the primary loses power',
  'the primary is frozen',
  'the primary hears, and is not heard',
  'every host loses power',
  'the primary loses power, and the pooler has an idle client',
];

export const PATRONI_FAULTS = {
  ...Object.fromEntries(SHARED.map((name) => [name, HOST_FAULTS[name]])),
  'five split three against two': async (cluster, primary, writer) => {
    if (!cluster.spec.replication.synchronous)
      return HOST_FAULTS['five split three against two'](cluster, primary, writer);
    // The standby beside the primary may be the only other one with a commit, so the three must elect no one.
    const [beside, ...majority] = standbysOf(cluster, primary);
    const heal = await partition(cluster, [primary, beside]);
    await until(`${primary} to step down`, async () => (await cluster.role(primary)) !== 'primary');
    await expect(primaryAmong(cluster, namesOf(cluster), (LEASE_SECONDS + 5) * 1000)).rejects.toThrow('Timed out');
    expect(await Promise.all(majority.map((name) => cluster.role(name)))).toEqual(['standby', 'standby', 'standby']);
    await heal();
    await primaryAmong(cluster);
  },
  'PostgreSQL is killed': signalPostmaster('KILL'),
  'the postmaster hangs': signalPostmaster('STOP'),
  'the primary is cut off': replaced((cluster, primary) => partition(cluster, [primary])),
  'two primaries in turn lose power': async (cluster, primary, writer) => {
    await powerOff(cluster, primary, writer);
    await powerOff(cluster, await rejoined(cluster), writer);
  },
  'a standby is cut off': async (cluster, primary, writer) => {
    const heal = await partition(cluster, standbysOf(cluster, primary).slice(0, 1));
    await outlastsLease(cluster, primary, writer);
    await heal();
  },
  'the majority returns only later': majorityReturnsLater((cluster, survivor) =>
    expect(primaryAmong(cluster, [survivor], (LEASE_SECONDS + 5) * 1000)).rejects.toThrow('Timed out'),
  ),
  'the primary alone stays off after a power cut': primaryAloneStaysOff,
  'a standby is far behind as the primary loses power': async (cluster, primary, writer) => {
    const [behind, other] = standbysOf(cluster, primary);
    const feed = await starve(cluster, behind);
    await writeWal(cluster, primary, 3);
    await cluster.caughtUp(other, primary);
    await cluster.host(primary).powerOff();
    await feed();
    expect(await primaryAmong(cluster, [behind, other])).toBe(other);
    await writer.progresses();
    await cluster.host(primary).boot();
  },
  "someone has written the standbys' links by hand": async (cluster, primary, writer) => {
    for (const name of standbysOf(cluster, primary))
      await alterSystem(cluster, name, 'primary_conninfo', await cluster.show(name, 'primary_conninfo'));
    await powerOff(cluster, primary, writer);
  },
  'the primary has no free connections': async (cluster, primary) => {
    const [clients, started] = [[], await startOf(cluster, primary)];
    for (let client; (client = await cluster.connect(primary).catch(() => undefined));) clients.push(client);
    const end = Date.now() + (LEASE_SECONDS + 5) * 1000;
    await until('the lease to pass', () => Date.now() > end);
    await Promise.all(clients.map((client) => client.end()));
    expect(await until('a session', () => startOf(cluster, primary))).toEqual(started);
  },
  'etcd loses its quorum': async (cluster, primary, writer) => {
    await onAll(cluster, standbysOf(cluster, primary), `systemctl stop ${ETCD}`);
    await outlastsLease(cluster, primary, writer);
    expect((await cluster.run('check')).output).toContain('etcd has no quorum');
    expect(serversOf(await cluster.apply(), 'start-etcd')).toEqual(standbysOf(cluster, primary));
  },
  'Patroni is killed on the primary': async (cluster, primary, writer) => {
    await cluster.sh(primary, `systemctl kill --kill-whom=main --signal=KILL ${PATRONI}`);
    await outlastsLease(cluster, primary, writer);
  },
  'Patroni is frozen on the primary': replaced(async (cluster, primary) => {
    await cluster.sh(primary, `systemctl kill --kill-whom=main --signal=STOP ${PATRONI}`);
    await eventOn(cluster, [primary], 'fence', 'done', /has not renewed/);
    return () => cluster.sh(primary, `systemctl kill --kill-whom=main --signal=CONT ${PATRONI}`);
  }),
  'a failover comes in the middle of a rolling restart': async (cluster, primary, writer) => {
    const [first] = standbysOf(cluster, primary);
    const started = await startOf(cluster, first);
    changeWorkers(cluster);
    const apply = cluster.start('apply', '--yes');
    await until(`${first} to restart`, async () => (await startOf(cluster, first)) > started);
    await cluster.host(primary).powerOff();
    apply.child.kill('SIGKILL');
    await primaryAmong(cluster, standbysOf(cluster, primary), 90_000);
    await writer.progresses();
    await cluster.host(primary).boot();
    await until('the restarts to be finished', () => applyWithRewinds(cluster), 180_000);
    expect(await cluster.onEach('show max_worker_processes')).toEqual(
      namesOf(cluster).map(() => `${cluster.settings.max_worker_processes}`),
    );
  },
  'the apply and the primary die while Patroni is paused': async (cluster, primary, writer) => {
    const standbys = standbysOf(cluster, primary);
    const release = await cluster.holdShutdown(primary);
    const apply = cluster.start('restart', primary, '--yes');
    await until('the pause', () => isPaused(cluster, standbys[0]));
    apply.child.kill('SIGKILL');
    await cluster.host(primary).powerOff();
    await release().catch(() => undefined);
    await eventOn(cluster, standbys, 'resume-patroni', 'done');
    await primaryAmong(cluster, standbys);
    await writer.progresses();
    await cluster.host(primary).boot();
  },
  'the primary is lost while someone has paused Patroni': async (cluster, primary, writer) => {
    const standbys = standbysOf(cluster, primary);
    await patronictl(cluster, primary, 'pause --wait');
    await cluster.host(primary).powerOff();
    await until('the lease to run out', async () => !(await keyInEtcd(cluster, standbys[0], 'leader')));
    await until('each Patroni to see that', async () => (await cluster.plan()).refusals.length === 0);
    expect(serversOf(await cluster.apply(), 'resume-patroni')).toHaveLength(1);
    await writer.progresses();
    await cluster.host(primary).boot();
  },
  'a switchover is abandoned': async (cluster, primary, writer) => {
    const [target] = standbysOf(cluster, primary);
    cluster.spec.primary = primary;
    await cluster.apply();
    const release = await cluster.holdShutdown(primary);
    cluster.spec.primary = target;
    const apply = cluster.start('apply', '--yes');
    await until(`${primary} to begin its shutdown`, async () => (await cluster.role(primary)) === 'down');
    apply.child.kill('SIGKILL');
    await release();
    await writer.progresses();
    expect(await primaryAmong(cluster)).toBe(target);
  },
};

/** With no synchronous standby, a rewind takes consent. */
async function rejoined(cluster) {
  if (!cluster.spec.replication.synchronous)
    await until(
      'every server to follow',
      () => applyWithRewinds(cluster).then(() => wholeUnderPatroni(cluster, 10_000)),
      180_000,
    );
  return wholeUnderPatroni(cluster);
}

/** Runs one fault under writers on every server, and then the spec as it was. */
export async function surviveUnderPatroni(cluster, fault) {
  const before = await wholeUnderPatroni(cluster);
  const writer = await cluster.writer([], 50, before);
  await PATRONI_FAULTS[fault](cluster, before, writer);
  const primary = await rejoined(cluster);
  const lossy = !cluster.spec.replication.synchronous;
  const frozen = fault === 'the primary is frozen';
  await writer.verify(primary, { frozen, lossy, thaws: frozen && lossy });
  const steps = await cluster.apply();
  expect([...serversOf(steps, 'switchover'), ...serversOf(steps, 'clone'), await cluster.role(primary)], fault).toEqual(
    ['primary'],
  );
  await cluster.expectSettled();
}
