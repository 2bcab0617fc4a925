// The faults that a cluster with automatic failover has to survive.
import { expect } from 'vitest';
import { serversOf } from './cluster.ts';
import { applyWithRewinds, whole } from './failover.ts';
import { DISK_FAULTS } from './faults/disks.ts';
import { ELECTION_FAULTS } from './faults/elections.ts';
import { HOST_FAULTS } from './faults/hosts.ts';
import { LEASE_FAULTS } from './faults/lease.ts';
import { SWITCHOVER_FAULTS } from './faults/switchovers.ts';
import { until } from './process.ts';

export const FAULTS = { ...LEASE_FAULTS, ...ELECTION_FAULTS, ...HOST_FAULTS, ...DISK_FAULTS, ...SWITCHOVER_FAULTS };

/** Runs one fault under writers on every server, with no workstation's help, and then the spec as it was. */
export async function survive(cluster, fault) {
  const before = await whole(cluster);
  const writer = await cluster.writer([], 30, before);
  const lossy = !cluster.spec.replication.synchronous;
  await FAULTS[fault](cluster, before, writer);
  // With no synchronous standby, a rewind takes consent.
  if (lossy)
    await until('the old primary to rejoin', () => applyWithRewinds(cluster).then(() => cluster.onEach('select 1')));
  const primary = await whole(cluster);
  if (!writer.stopped) await writer.verify(primary, { frozen: fault.includes('frozen'), lossy });
  const steps = await cluster.apply();
  expect([...serversOf(steps, 'switchover'), ...serversOf(steps, 'clone'), await cluster.role(primary)], fault).toEqual(
    ['primary'],
  );
  await cluster.expectSettled();
}
