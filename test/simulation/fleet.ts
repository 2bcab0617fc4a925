// The model as one run of pgsteady reaches it: what the real runner gets in place of hosts, locks and a clock.
import { PgsteadyError } from '../../src/errors.js';
import { HostError } from '../../src/host/host.js';
import { randomFault } from './faults.js';
import { ModelControl } from './model/control.js';
import type { Machine } from './model/machine.js';
import { observe } from './model/observation.js';
import type { World } from './model/world.js';

/** Not a PgsteadyError, so that no step can clean up after it. */
export class Killed extends Error {}

const METHODS = Object.getOwnPropertyNames(ModelControl.prototype).filter((name) => name !== 'constructor');
const QUESTIONS = new Set(['readPassword', 'replication', 'replay', 'data', 'footprint', 'disksAt', 'logTail']);

/** Waits end sooner in real time if the clock jumps while nothing moves. */
const IDLE_JUMP_MS = 3000;

export interface Trouble {
  /** Each counts the control calls that change something, across the run. */
  killAt?: number;
  faultAt?: number;
  /** That call fails, and does nothing. */
  failAt?: number;
  /** Happens while the operator reads the plan, before any server is locked. */
  duringReview?: () => void;
  /** For a scripted history: happens before each step. */
  beforeStep?: (step) => void;
  /** For a scripted history: happens after each control call that changes something. */
  afterCall?: (method: string, server: string) => void;
  /** For a scripted history: kill the run before the first step that this picks. */
  killBefore?: (step) => boolean;
  /** For a scripted history: kill the run after the first control call that this picks. */
  killAfter?: (method: string, server: string) => boolean;
}

function requireHost(machine: Machine) {
  if (!machine.powered || !machine.reachable) throw new HostError('unreachable', `${machine.host} is gone.`);
}

export class ModelFleet {
  killed = false;
  /** The lines of the journal. */
  readonly events: string[] = [];
  readonly config = {};
  private changes = 0;
  private readonly locked = new Set<Machine>();

  readonly clock = {
    now: () => this.world.now,
    sleep: async (milliseconds) => {
      this.requireLife();
      this.world.now += this.world.tick() ? milliseconds : IDLE_JUMP_MS;
    },
  };

  readonly journal = {
    run: (_reason, outcome) => this.killed || this.events.push(`apply ${outcome}`),
    step: ({ action, server }, outcome) => this.killed || this.events.push(`${action} ${server} ${outcome}`),
  };

  constructor(
    private readonly world: World,
    private readonly spec,
    private readonly trouble: Trouble,
    private readonly Control = ModelControl,
  ) {}

  requireLife() {
    if (this.killed) throw new Killed();
  }

  async observe() {
    this.requireLife();
    if (this.changes > 0) this.world.settle(100);
    return observe(this.world, this.spec);
  }

  isLocked(name: string) {
    return [...this.locked].some(({ lock }) => lock.server === name);
  }

  async lock(servers) {
    for (const { name, host } of servers) {
      const machine = this.world.machine(host);
      requireHost(machine);
      if (machine.lock) throw new PgsteadyError(`${name} is locked by ${machine.lock.holder}.`);
      machine.lock = { server: name, holder: 'the operator' };
      this.locked.add(machine);
    }
  }

  /** A lock also frees itself when its run is killed. */
  async release() {
    for (const machine of this.locked) machine.lock = undefined;
    this.locked.clear();
  }

  async control(server) {
    const model = new this.Control(this.world, this.world.machine(server.host), server.name);
    const control = {};
    for (const method of METHODS) control[method] = async (argument) => this.call(model, server, method, argument);
    const { promote } = control;
    control.promote = async (beforehand) => (await beforehand?.(), promote());
    return control;
  }

  private call(control: ModelControl, server, method: string, argument) {
    const { world, trouble } = this;
    const { machine } = control;
    this.requireLife();
    requireHost(machine);
    if (QUESTIONS.has(method)) return control[method](argument);

    if (server.maintenance) world.referee.broken(`${method} on ${server.name}, which is in maintenance`);
    if (!this.locked.has(machine)) world.referee.broken(`${method} on ${server.name}, which is not locked`);
    if (this.changes + 1 === trouble.failAt) {
      this.changes++;
      world.note(`    ${method} on ${server.name} fails`);
      world.referee.conduct.disturbed();
      throw new PgsteadyError('Input/output error');
    }
    const result = world.referee.conduct.watch(machine, server.name, () => control[method](argument));
    if (world.random.chance(0.3)) world.write();
    if (world.random.chance(0.5)) world.stir();
    this.changes++;
    trouble.afterCall?.(method, server.name);
    if (this.changes === trouble.faultAt) randomFault(world);
    if (this.changes === trouble.killAt || trouble.killAfter?.(method, server.name)) {
      world.note(`    the run is killed after ${method} on ${server.name}`);
      this.killed = true;
    }
    // The work is done, but the caller may never hear of it.
    requireHost(machine);
    return result;
  }
}
