// What each method of `ServerControl` does to a machine. Each is whole, as the scripts are.
import { PgsteadyError } from '../../../src/errors.js';
import { clone, initdb, rewind } from './copying.js';
import { checkpoint, reload, start, stop } from './lifecycle.js';
import type { Machine } from './machine.js';
import { dataOf, replicationOf } from './observation.js';
import { append } from './wal.js';
import type { World } from './world.js';

export class ModelControl {
  constructor(
    readonly world: World,
    readonly machine: Machine,
    readonly name: string,
  ) {}

  #running() {
    if (!this.machine.postmaster) throw new PgsteadyError('PostgreSQL is not running.');
    return this.machine;
  }

  /** The only script that these histories run is the one that installs PostgreSQL. */
  run() {
    this.machine.installed = true;
    return '';
  }

  prepare() {
    this.machine.startsAtBoot = true;
  }

  writeRecord(record) {
    this.machine.record = { server: this.name, record };
  }

  readPassword() {
    return this.machine.password;
  }

  writePassword(password) {
    this.machine.password = password;
  }

  setReplicationRole(password) {
    if (!this.#running().writable) throw new PgsteadyError('cannot execute ALTER ROLE in a read-only transaction');
    append(this.machine.data.wal, 'role', this.world.now).password = password;
  }

  initdb() {
    initdb(this.machine);
    this.world.referee.initialised(this.machine);
  }

  clone(source) {
    clone(this.world, this.machine, source);
  }

  rewind(source) {
    rewind(this.world, this.machine, source);
  }

  setAside() {
    this.world.referee.settingAside(this.machine);
    stop(this.world, this.machine);
    this.machine.data = undefined;
    this.machine.unfinished = false;
  }

  purge() {
    this.world.referee.broken(`the data of ${this.machine.host} is deleted`);
  }

  configure(config) {
    this.machine.files = config;
    if (this.machine.postmaster) reload(this.machine);
  }

  start({ config, fallback, asPrimary }) {
    const { world, machine } = this;
    if (machine.unfinished || !machine.data) throw new PgsteadyError('The data directory is half made.');
    // A new copy that a reboot has started has no last good configuration.
    const [previous, wasRunning] = [machine.files, machine.postmaster !== undefined && !machine.filesPredateData];
    stop(world, machine);
    world.referee.conduct.checkFlow();
    machine.data.startFailure = undefined;
    machine.files = config;
    machine.filesPredateData = false;
    if (!machine.data.standbySignal && !asPrimary) {
      machine.asking = true;
      throw new PgsteadyError('PostgreSQL did not start: it waits in the boot check.');
    }
    if (start(world, machine)) return;
    const { log } = machine;
    if (fallback) machine.files = { ...previous, settings: fallback };
    const isBack = fallback && start(world, machine);
    if (!isBack && wasRunning) world.referee.leftDown(machine);
    if (!isBack && fallback) machine.data.startFailure = log;
    throw new PgsteadyError(`PostgreSQL did not start: ${log}`);
  }

  stop(forGood) {
    if (forGood) this.machine.startsAtBoot = false;
    stop(this.world, this.machine);
  }

  demote() {
    const { data, writable } = this.#running();
    data.standbySignal = true;
    stop(this.world, this.machine);
    if (!writable) throw new PgsteadyError('PostgreSQL stopped without a shutdown checkpoint.');
    return data.checkpoint.start;
  }

  fence() {
    if (this.machine.data) this.machine.data.standbySignal = true;
    stop(this.world, this.machine);
  }

  unfence() {
    this.machine.data.standbySignal = false;
  }

  /** No watcher is modelled: these are the histories in which the next run gets there first. */
  openHandover() {}

  promote() {
    const { postmaster } = this.#running();
    postmaster.promoting = postmaster.inRecovery;
  }

  checkpoint() {
    checkpoint(this.world, this.#running());
  }

  // The model's WAL has no segments.
  fillWalSegment() {
    this.#running();
  }

  // The model has no archive.
  createSlot(name) {
    const { data } = this.#running();
    if (!data.slots.has(name)) data.slots.set(name, data.checkpoint.start);
  }

  advanceSlot(name, position) {
    const { data } = this.#running();
    const isActive = this.world.standbysOf(this.machine).some(({ postmaster }) => postmaster.stream.slot === name);
    const wanted = Math.min(position, this.replay().replay);
    if (!isActive && data.slots.get(name) < wanted) data.slots.set(name, wanted);
  }

  dropSlot(name) {
    this.#running().data.slots.delete(name);
    for (const { postmaster } of this.world.standbysOf(this.machine)) {
      if (postmaster.stream.slot === name) postmaster.stream = undefined;
    }
  }

  replication() {
    return replicationOf(this.world, this.#running());
  }

  replay() {
    const { writable, lastReplayed } = this.#running();
    return { inRecovery: !writable, replay: lastReplayed.end };
  }

  data() {
    return dataOf(this.machine);
  }

  footprint() {
    return { dataBytes: 1e7, tablespaces: {} };
  }

  disksAt() {
    return {};
  }

  logTail() {
    return this.machine.log;
  }
}
