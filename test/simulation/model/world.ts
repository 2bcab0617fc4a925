// The hosts, the network between them, and virtual time.
import type { Random } from '../random.js';
import { Referee } from '../referee.js';
import { passesBootCheck } from './boot.js';
import { acknowledge, commit } from './commits.js';
import { finishPromotion, start } from './lifecycle.js';
import { Machine } from './machine.js';
import { dial, dropDeadStream, flush, receive, replay } from './streaming.js';

export class World {
  now = 1_000_000;
  nextPid = 1;
  readonly machines: Machine[] = [];
  /** Pairs of hosts that cannot reach each other. */
  cuts: [Machine, Machine][] = [];
  readonly trace: string[] = [];
  readonly referee = new Referee(this);

  constructor(readonly random: Random) {}

  note(line: string) {
    this.trace.push(line);
  }

  /** The addresses are only labels: nothing is ever dialled. */
  machine(host: string) {
    let machine = this.machines.find((other) => other.host === host);
    if (!machine) this.machines.push((machine = new Machine(host, `192.0.2.${host.slice(1)}`)));
    return machine;
  }

  at(address: string) {
    return this.machines.find((machine) => machine.address === address);
  }

  get writers() {
    return this.machines.filter((machine) => machine.writable);
  }

  isCut(a: Machine, b: Machine) {
    return a !== b && this.cuts.some((cut) => cut.includes(a) && cut.includes(b));
  }

  connects(a: Machine, b: Machine) {
    return a.powered && b.powered && !this.isCut(a, b);
  }

  standbysOf({ postmaster }: Machine) {
    return this.machines.filter((other) => postmaster && other.postmaster?.stream?.sender === postmaster);
  }

  /** Clients reach every server that takes writes, whatever is cut. */
  write(bytes = 256) {
    for (const writer of this.writers) commit(this, writer, bytes);
  }

  advanceStandby(machine: Machine, amount: () => number) {
    const { postmaster, data } = machine;
    let moved = dropDeadStream(this, machine);
    if (amount() > 0 && dial(this, machine)) moved = true;
    const can = (work) => this.now >= machine.slowUntil[work];
    const hears = postmaster.stream && postmaster.stream.silentSince === undefined;
    if (hears && can('receive') && receive(machine, amount())) moved = true;
    if (can('flush') && amount() > 0 && flush(machine)) moved = true;
    if (can('replay') && replay(this, machine, amount())) moved = true;
    if (!postmaster.promoting || data.replayed < data.wal.length || !can('promote') || amount() === 0) return moved;
    finishPromotion(this, machine);
    return true;
  }

  /** Lets every server work, by `amount` records at a time. Says whether anything moved. */
  private advance(amount: () => number) {
    let moved = false;
    for (const machine of this.machines) {
      if (machine.asking && passesBootCheck(this, machine)) {
        this.note(`${machine.host} passes the boot check`);
        start(this, machine);
        moved = true;
      }
      if (machine.postmaster?.inRecovery && this.advanceStandby(machine, amount)) moved = true;
    }
    for (const machine of this.machines) if (machine.writable) acknowledge(this, machine);
    return moved;
  }

  /** A moment, in which some servers get ahead of others. */
  stir() {
    this.now += 5;
    this.advance(() => this.random.pick([0, 0, 1, Infinity]));
  }

  /** Says whether anything moved. */
  tick() {
    return this.advance(() => Infinity);
  }

  /** Lets the time pass, and everything that can happen in it. */
  settle(milliseconds: number) {
    while (this.tick());
    this.now += milliseconds;
    while (this.tick());
  }
}
