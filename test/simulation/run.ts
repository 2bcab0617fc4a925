// One run of pgsteady against the model: the context that the real steps get, with a virtual clock.
import { HostError } from '../../src/host/host.js';
import { randomFault } from './faults.js';
import { ModelControl } from './model/control.js';
import type { World } from './model/world.js';

/** Not a PgsteadyError, so that no step can clean up after it. */
export class Killed extends Error {}

const METHODS = Object.getOwnPropertyNames(ModelControl.prototype).filter((name) => name !== 'constructor');
const QUESTIONS = new Set(['readPassword', 'replication', 'replay', 'data', 'logTail']);

/** Waits end sooner in real time if the clock jumps while nothing moves. */
const IDLE_JUMP_MS = 3000;

/** Each counts the control calls that change something, across the run. */
export interface Trouble {
  killAt?: number;
  faultAt?: number;
  /** For a scripted history: kill the run before the first step that this picks. */
  killBefore?: (step) => boolean;
}

export class Run {
  killed = false;
  /** A fault has struck since the run began. */
  disturbed = false;
  private changes = 0;

  constructor(
    private readonly world: World,
    private readonly trouble: Trouble,
    private readonly Control = ModelControl,
  ) {}

  private strike() {
    this.disturbed = true;
    this.world.referee.mustFlow = undefined;
    randomFault(this.world);
  }

  private call(control: ModelControl, server, method: string, argument) {
    const { world, trouble } = this;
    const { machine } = control;
    const requireHost = () => {
      if (!machine.powered || !machine.reachable) throw new HostError('unreachable', `${machine.host} is gone.`);
    };
    if (this.killed) throw new Killed();
    requireHost();
    if (QUESTIONS.has(method)) return control[method](argument);

    if (server.maintenance) world.referee.broken(`${method} on ${server.name}, which is in maintenance`);
    const result = control[method](argument);
    world.referee.checkFlow();
    if (world.random.chance(0.3)) world.write();
    if (world.random.chance(0.5)) world.stir();
    this.changes++;
    if (this.changes === trouble.faultAt) this.strike();
    if (this.changes === trouble.killAt) {
      world.note(`    the run is killed after ${method} on ${server.name}`);
      this.killed = true;
    }
    // The work is done, but the caller may never hear of it.
    requireHost();
    return result;
  }

  private controlOf(server) {
    const model = new this.Control(this.world, this.world.machine(server.host), server.name);
    const control = {};
    for (const method of METHODS) control[method] = async (argument) => this.call(model, server, method, argument);
    return control;
  }

  context(spec, observation, onStep) {
    const { world } = this;
    const seen = observation.servers.filter(({ seen }) => seen);
    const controls = new Map(seen.map(({ server }) => [server.name, this.controlOf(server)]));
    const sleep = async (milliseconds) => {
      if (this.killed) throw new Killed();
      world.now += world.tick() ? milliseconds : IDLE_JUMP_MS;
    };
    return {
      control: (name) => {
        if (!controls.has(name)) throw new Error(`A step needs ${name}, which was not seen.`);
        return controls.get(name);
      },
      spec,
      rollout: spec.rollout,
      clock: { now: () => world.now, sleep },
      progress: {
        started: (step) => {
          this.killed ||= this.trouble.killBefore?.(step) ?? false;
          if (this.killed) throw new Killed();
          world.note(`    ${step.action} ${step.server} [${step.impact}]: ${step.reason}`);
        },
        advanced: () => undefined,
        ended: (step, outcome) => outcome === 'done' && onStep(step),
        note: () => undefined,
      },
    };
  }
}
