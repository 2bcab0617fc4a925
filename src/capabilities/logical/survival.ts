// Whether the primary's logical slots would outlive it, as the servers are now.
import { type Observation, type Slot, liveState, writablePrimaries } from '../../core/observe/state.js';
import { TABLE_SYNC_SLOT } from '../../core/plan/standbys/foreign-slots.js';
import type { Spec } from '../../core/spec/spec.js';
import { listOf } from '../../text.js';
import { keepsCopies } from './plan/settings.js';

/** Those of the primary's that feed someone. */
export function feedSlots(observation: Observation): Slot[] {
  const [live] = writablePrimaries(observation).map(liveState);
  return live?.slots.filter(({ name, physical }) => !physical && !TABLE_SYNC_SLOT.test(name)) ?? [];
}

/** The standbys that are to have a copy of it, by whether they have one that a promotion would keep. */
export function copiesOf(spec: Spec, observation: Observation, slot: Slot): { ready: string[]; lacking: string[] } {
  const standbys = observation.servers
    .slice(0, spec.servers.length)
    .filter((observed) => observed.seen)
    .filter(
      ({ server, host, live }) => live?.inRecovery && !server.maintenance && keepsCopies(spec, host.major, server),
    );
  const ready = standbys.filter(({ live }) =>
    live?.slots.some(({ name, synced, lost }) => name === slot.name && synced && !lost),
  );
  return {
    ready: ready.map(({ server }) => server.name),
    lacking: standbys.filter((standby) => !ready.includes(standby)).map(({ server }) => server.name),
  };
}

export function copyFaults(spec: Spec, observation: Observation): { message: string }[] {
  return feedSlots(observation).flatMap((slot) => {
    const { lacking } = copiesOf(spec, observation, slot);
    if (slot.lost || lacking.length === 0) return [];
    const cause = slot.failover
      ? 'a copy is ready only once its reader has confirmed newer WAL'
      : 'it was made without `failover`';
    return { message: `The slot ${slot.name} would not survive a promotion of ${listOf(lacking, 'or')}: ${cause}` };
  });
}
