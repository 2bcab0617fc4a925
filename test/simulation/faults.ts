// What goes wrong, and its repair.
import { boot } from './model/boot.js';
import { checkpoint, crash, losePower } from './model/lifecycle.js';
import type { Machine } from './model/machine.js';
import { MB } from './model/wal.js';
import type { World } from './model/world.js';

export const FAULTS = {
  'loses power': (_world: World, machine: Machine) => losePower(machine),
  crashes: (_world: World, machine: Machine) => crash(machine),
  reboots: (world: World, machine: Machine) => {
    losePower(machine);
    boot(world, machine);
  },
  'is cut off from the workstation': (_world: World, machine: Machine) => (machine.reachable = false),
  'is cut off from everything': (world: World, machine: Machine) => {
    machine.reachable = false;
    for (const other of world.machines) if (other !== machine) world.cuts.push([machine, other]);
  },
};

export function inflict(world: World, machine: Machine, fault: keyof typeof FAULTS) {
  world.note(`${machine.host} ${fault}`);
  world.referee.conduct.disturbed();
  FAULTS[fault](world, machine);
}

export function cut(world: World, machine: Machine, other: Machine) {
  world.note(`${machine.host} is cut off from ${other.host}`);
  world.referee.conduct.disturbed();
  world.cuts.push([machine, other]);
}

/** Every host loses power in the same moment, so that no standby has time to flush. All but one come back. */
export function blackout(world: World, casualty: Machine) {
  for (const machine of world.machines) inflict(world, machine, 'loses power');
  heal(
    world,
    world.machines.filter((machine) => machine !== casualty),
  );
}

export function randomFault(world: World) {
  const { random, machines, writers } = world;
  const machine = random.pick(writers.length > 0 && random.chance(0.4) ? writers : machines);
  const other = random.pick(machines);
  if (random.chance(0.05)) return blackout(world, machine);
  if (other === machine || random.chance(0.8)) return inflict(world, machine, random.pick(Object.keys(FAULTS)));
  cut(world, machine, other);
}

/** Enough WAL to outrun wal_keep_size, and the second time maxRetainedWal. */
export function bulkLoad(world: World) {
  world.note('a bulk load writes 400 MB');
  world.write(400 * MB);
  world.settle(1000);
  for (const writer of world.writers) checkpoint(world, writer);
  world.settle(1000);
  for (const machine of world.machines) if (machine.postmaster?.inRecovery) checkpoint(world, machine);
}

export function heal(world: World, machines = world.machines) {
  world.note(`power and network return to ${machines.map(({ host }) => host).join(', ')}`);
  world.referee.conduct.disturbed();
  world.cuts = world.cuts.filter((pair) => !pair.some((machine) => machines.includes(machine)));
  for (const machine of machines) {
    machine.reachable = true;
    for (const work in machine.slowUntil) machine.slowUntil[work] = 0;
    if (!machine.powered) boot(world, machine);
  }
}
