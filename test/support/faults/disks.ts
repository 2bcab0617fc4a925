// For a cluster whose servers each have their WAL on one of `cluster.volumes`.
import { writeWal } from '../bad-days.ts';
import { until } from '../process.ts';
import { despiteFavourite, replaced } from './outcomes.ts';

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
  "the best standby's WAL volume is full": despiteFavourite(async (cluster, name) => {
    await cluster.volumes[name].fill();
    await until('its guard to notice', () =>
      cluster.sh(name, "grep -h 'full disk' /run/postgresql/pgsteady.*.guard.status"),
    );
    return cluster.volumes[name].empty;
  }),
};
