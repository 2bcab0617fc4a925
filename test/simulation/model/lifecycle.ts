// Starting, stopping, reloading and promoting a server, and its checkpoints.
import { DAMAGE, type Machine } from './machine.js';
import { MISSING_LIBRARY, afterReload, interpret, shortfall } from './settings.js';
import { flush, receive } from './streaming.js';
import { append, lastCheckpoint, segmentStart, tip } from './wal.js';
import type { World } from './world.js';

function removeOldWal({ data, postmaster }: Machine) {
  const { keepBytes, slotKeepBytes } = postmaster.config;
  const { end } = tip(data.wal);
  const forSlots = Math.max(Math.min(...[...data.slots.values()].map((lsn) => lsn ?? Infinity)), end - slotKeepBytes);
  const keep = Math.min(data.checkpoint.start, end - keepBytes, forSlots);
  data.oldest = Math.max(data.oldest, segmentStart(keep));
  for (const [name, lsn] of data.slots) if (lsn < data.oldest) data.slots.set(name, undefined);
}

/** A standby can only restart from a checkpoint of its primary's. */
export function checkpoint(world: World, machine: Machine) {
  const { data } = machine;
  if (machine.writable) {
    append(data.wal, 'checkpoint', world.now);
    data.replayed = data.wal.length;
  }
  data.checkpoint = lastCheckpoint(data.wal, data.replayed);
  removeOldWal(machine);
}

function beginWriting(world: World, machine: Machine) {
  const { data, postmaster } = machine;
  const { limits } = postmaster.config;
  postmaster.inRecovery = false;
  if (shortfall(limits, data.controlLimits) || shortfall(data.controlLimits, limits)) {
    append(data.wal, 'parameters', world.now).limits = limits;
  }
  data.controlLimits = limits;
  world.referee.beganWriting(machine);
}

/** A limit that is too low is fatal until the standby is consistent. */
function recoverToConsistency({ data }: Machine, limits) {
  let short = shortfall(limits, data.controlLimits);
  for (let index = data.checkpoint.index; index < data.replayed && !short; index++) {
    if (data.wal[index].kind !== 'parameters') continue;
    data.controlLimits = data.wal[index].limits;
    short = shortfall(limits, data.controlLimits);
  }
  return short;
}

/** Says whether the server came up. */
export function start(world: World, machine: Machine) {
  const { data, files } = machine;
  const fail = (reason) => {
    machine.log = reason;
    world.note(`${machine.host} does not start: ${reason}`);
    return false;
  };
  machine.asking = false;
  if (files.settings.shared_preload_libraries === MISSING_LIBRARY) return fail('could not access file');
  if (data.lacksWal) return fail('requested WAL segment has already been removed');
  if (data.damaged) return fail(DAMAGE);
  const config = interpret(files.settings);
  const short = data.standbySignal && recoverToConsistency(machine, config.limits);
  if (short) {
    world.referee.limitTooLow(machine, short, 'does not start');
    return fail(`insufficient parameter settings: ${short}`);
  }
  machine.postmaster = { config, startedAt: world.now, inRecovery: data.standbySignal, waiting: [] };
  if (!data.standbySignal) {
    if (!data.shutDown) checkpoint(world, machine);
    beginWriting(world, machine);
  }
  data.shutDown = false;
  return true;
}

/** The host's kernel outlives the server, and flushes what that had written. */
export function crash(machine: Machine) {
  if (machine.data) machine.data.unflushedFrom = undefined;
  if (machine.writable) machine.data.replayed = machine.data.wal.length;
  machine.postmaster = undefined;
  machine.asking = false;
}

export function losePower(machine: Machine) {
  if (machine.data) machine.data.wal.length = machine.flushedLength;
  crash(machine);
  machine.powered = false;
}

/** A fast shutdown: waiting clients get no answer, and connected standbys get all of the WAL. */
export function stop(world: World, machine: Machine) {
  if (machine.postmaster) {
    checkpoint(world, machine);
    machine.data.shutDown = machine.writable;
    for (const standby of world.standbysOf(machine)) {
      if (!world.connects(standby, machine)) continue;
      receive(standby, Infinity);
      flush(standby);
      standby.postmaster.stream = undefined;
    }
  }
  crash(machine);
}

export function reload({ postmaster, files }: Machine) {
  const before = postmaster.config.settings;
  postmaster.config = interpret(afterReload(before, files.settings));
  const relinked = ['primary_conninfo', 'primary_slot_name'].some((name) => before[name] !== files.settings[name]);
  if (relinked) postmaster.stream = undefined;
}

export function finishPromotion(world: World, machine: Machine) {
  const { data, postmaster } = machine;
  postmaster.promoting = false;
  postmaster.stream = undefined;
  data.standbySignal = false;
  const promotion = append(data.wal, 'promotion', world.now);
  world.note(`${machine.host} is promoted, to timeline ${tip(data.wal).timeline}`);
  beginWriting(world, machine);
  world.referee.promoted(machine, promotion);
  checkpoint(world, machine);
}
