// For a cluster whose servers each have their WAL on one of `cluster.volumes`.
import { expect } from 'vitest';
import { writeWal } from '../bad-days.ts';
import { primaryAmong } from '../failover.ts';
import { until } from '../process.ts';
import { replaced, standbysOf } from './outcomes.ts';

export const DISK_FAULTS = {
  "the primary's WAL volume hangs": replaced(async ({ volumes }, primary) => {
    await volumes[primary].freeze();
    return volumes[primary].thaw;
  }),
  "the primary's WAL volume is full": replaced(async (cluster, primary) => {
    await cluster.volumes[primary].fill();
    await until('its last WAL file to fill', () => writeWal(cluster, primary, 16).then(() => false, Boolean));
    return cluster.volumes[primary].empty;
  }),
  "the best standby's WAL volume is full": async (cluster, primary) => {
    const [favourite, other] = standbysOf(cluster, primary);
    await cluster.volumes[favourite].fill();
    await until('its guard to notice', () =>
      cluster.sh(favourite, "grep -h 'full disk' /run/postgresql/pgsteady.*.guard.status"),
    );
    await cluster.host(primary).powerOff();
    expect(await primaryAmong(cluster, [favourite, other])).toBe(other);
    await cluster.volumes[favourite].empty();
    await cluster.host(primary).boot();
  },
};
