// The two ways in which a fault may end: the primary outlasts it, or is replaced.
import { expect } from 'vitest';
import { DETECT_SECONDS, namesOf, primaryAmong } from '../failover.ts';
import { until } from '../process.ts';

/** Writes go on for longer than any failover would take, and the primary stays the same. */
export async function outlasts(cluster, primary, writer, detectSeconds = DETECT_SECONDS) {
  const [started, end] = [
    await cluster.value(primary, 'select pg_postmaster_start_time()'),
    Date.now() + (detectSeconds + 5) * 1000,
  ];
  await until('detectAfter to pass', async () => (await writer.progresses(), Date.now() > end));
  expect([await cluster.role(primary), await cluster.value(primary, 'select pg_postmaster_start_time()')]).toEqual([
    'primary',
    started,
  ]);
}

/** `strike` gives the function that ends the fault. */
export function replaced(strike, lost = (primary) => [primary]) {
  return async (cluster, primary, writer) => {
    const gone = lost(primary, namesOf(cluster));
    const heal = await strike(cluster, primary, gone);
    await primaryAmong(
      cluster,
      namesOf(cluster).filter((name) => !gone.includes(name)),
    );
    // With two servers, commits wait for the one that is gone.
    if (namesOf(cluster).length > 2) await writer.progresses();
    await heal?.();
  };
}

export const powerOff = replaced(
  async (cluster, primary) => (await cluster.host(primary).powerOff(), () => cluster.host(primary).boot()),
);

export const standbysOf = (cluster, primary) => namesOf(cluster).filter((name) => name !== primary);

/** The primary loses power while the standby that would win is in some trouble, which `hinder` gives the end of. */
export function despiteFavourite(hinder, isElectable = false) {
  return async (cluster, primary, writer) => {
    const [favourite, ...others] = standbysOf(cluster, primary);
    const relieve = await hinder(cluster, favourite, primary);
    await cluster.host(primary).powerOff();
    const winner = await primaryAmong(cluster, [favourite, ...others]);
    if (!isElectable) expect(winner).not.toBe(favourite);
    await writer.progresses();
    await relieve();
    await cluster.host(primary).boot();
  };
}

/** The primary and a standby lose power. `staysStandby` sees that the survivor is not promoted while it is alone. */
export function majorityReturnsLater(staysStandby) {
  return async (cluster, primary, writer) => {
    const [late, survivor] = standbysOf(cluster, primary);
    await Promise.all([primary, late].map((name) => cluster.host(name).powerOff()));
    await staysStandby(cluster, survivor);
    await cluster.host(late).boot();
    await primaryAmong(cluster, [late, survivor]);
    await writer.progresses();
    await cluster.host(primary).boot();
  };
}

export async function primaryAloneStaysOff(cluster, primary, writer) {
  const standbys = standbysOf(cluster, primary);
  await Promise.all(cluster.network.all.map((host) => host.powerOff()));
  await Promise.all(standbys.map((name) => cluster.host(name).boot()));
  await primaryAmong(cluster, standbys);
  await writer.progresses();
  await cluster.host(primary).boot();
}
