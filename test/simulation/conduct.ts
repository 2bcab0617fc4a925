// Holds one run to the plan that the operator reviewed: no surprise, no stall and no failure that could be foreseen.
import { serverPart } from '../../src/core/plan/parts.js';
import { commitsFlow } from './model/commits.js';
import { DAMAGE, type Machine } from './model/machine.js';
import type { World } from './model/world.js';

const HARMLESS = ['none', 'reload'];
const PAUSES = ['write-pause', 'destructive'];
/** The failures that a partition between two servers can cause. */
const NEEDS_A_LINK =
  /does not stream from|could not connect|waiting for .* to (?:stream|catch up|keep up|replay|reach)/;
const label = ({ action, server, impact }) => `${action} ${server} [${impact}]`;

export class Conduct {
  /** The reviewed steps that have yet to begin. */
  private approved: string[] = [];
  /** The world had settled, and nothing has happened to it since. */
  private undisturbed = false;
  /** Set during an apply that has promised not to stall this primary. */
  private mustFlow?: Machine;

  /** A server that has started by itself since the review is no part of what the plan promised. */
  private running = new Set();
  /** The steps that are under way side by side, the last to begin first. */
  private batch = [];
  private failures = [];
  /** The servers that a partition has kept from their upstream or source, during this step. */
  private readonly cutOff = new Set<Machine>();
  /** The same, during the steps of this run that have failed. */
  private readonly cutOffInFailure = new Set<Machine>();

  constructor(private readonly world: World) {}

  reviewed({ steps }, calm: boolean) {
    const { world } = this;
    const [writer, ...rivals] = world.writers;
    const flowing = writer && world.referee.isLeader(writer) && rivals.length === 0 && commitsFlow(world, writer);
    const pauses = steps.some(({ impact }) => impact === 'write-pause');
    this.approved = steps.map(label);
    this.running = new Set(world.machines.flatMap(({ postmaster }) => postmaster ?? []));
    const slow = world.machines.some(({ slowUntil }) => Object.values(slowUntil).some((time) => time > world.now));
    this.undisturbed = calm && !slow;
    this.mustFlow = this.undisturbed && flowing && !pauses ? writer : undefined;
  }

  disturbed() {
    this.undisturbed = false;
    this.mustFlow = undefined;
  }

  blocked(machine: Machine) {
    this.cutOff.add(machine);
  }

  stepBegins(step) {
    if (!(step.parallel && this.batch[0]?.parallel)) {
      this.cutOff.clear();
      this.batch = [];
    }
    this.batch.unshift(step);
    const needed = this.failures.find(({ part }) => [step.part, ...step.needs].includes(part));
    if (needed) this.world.referee.broken(`${label(step)} runs, though it needs ${label(needed)}, which has failed`);
    const index = this.approved.indexOf(label(step));
    if (index >= 0) this.approved.splice(index, 1);
    else if (step.action === 'initdb' || !HARMLESS.includes(step.impact))
      this.world.referee.broken(`a disruptive step runs unreviewed: ${label(step)}`);
  }

  /** A standby that will not start with any settings holds up only itself. */
  stepFails(step, machine: Machine) {
    for (const starved of this.cutOff) this.cutOffInFailure.add(starved);
    this.failures.push(machine.data?.damaged ? { ...step, part: serverPart({ name: step.server }) } : step);
  }

  /** Runs one thing that pgsteady does to a server, and holds it to the impact that its step has declared. */
  watch(machine: Machine, name: string, act) {
    const { world, batch } = this;
    const step = batch.find(({ server }) => server === name) ?? batch[0];
    const { referee } = world;
    const { postmaster } = machine;
    // No one can know of a standby that has only just gone silent.
    const flows = (writer: Machine) => commitsFlow(world, writer, true);
    const flowing = world.writers.find((writer) => referee.isLeader(writer) && flows(writer));
    const result = act();
    // A failover means to stall the primary that it replaces, should that be alive after all.
    const isBeingReplaced = this.approved.some((next) => next.startsWith('failover '));
    if (flowing && !flows(flowing) && !PAUSES.includes(step.impact) && !isBeingReplaced)
      referee.broken(`writes stall on ${flowing.host}, by a step that is no write pause: ${label(step)}`);
    if (
      this.running.has(postmaster) &&
      machine.postmaster !== postmaster &&
      this.undisturbed &&
      HARMLESS.includes(step.impact)
    )
      referee.broken(`${machine.host} is stopped, by a step that claims to disturb nothing: ${label(step)}`);
    this.checkFlow();
    return result;
  }

  checkFlow() {
    if (this.mustFlow && !commitsFlow(this.world, this.mustFlow))
      this.world.referee.broken(`writes stall on ${this.mustFlow.host}, and no step is a write pause`);
  }

  /** Whether a partition has kept WAL from this server, or from one that it streams through. */
  private isStarved(machine: Machine) {
    const chain = new Set([machine]);
    for (const link of chain) if (link.postmaster?.stream) chain.add(link.postmaster.stream.upstream);
    return [...chain].some((link) => this.cutOffInFailure.has(link));
  }

  /** With nothing going wrong during a run, only what no observation shows can excuse its failure. */
  failed({ message }: Error, machineOf: (name: string) => Machine | undefined) {
    if (!this.undisturbed) return;
    const { referee } = this.world;
    const named = message.match(/\w+/g).flatMap((word) => machineOf(word) ?? []);
    const [, awaited = '', primary] = /standbys? of (.*) to keep up with (\w+)/.exec(message) ?? [];
    const isCutFromPrimary = (name) =>
      this.world.cuts.some((pair) => pair.includes(machineOf(name)) && pair.includes(machineOf(primary)));
    const starved =
      (NEEDS_A_LINK.test(message) && named.some((machine) => this.isStarved(machine))) ||
      awaited.split(/, | and /).some(isCutFromPrimary);
    // No limit waits for a server while it is out of the spec.
    const missedLimit =
      message.includes('Replay is paused') &&
      named.some((gone) => referee.dropped.has(gone) && gone.postmaster?.paused);
    const damaged = message.includes(DAMAGE) && named.some(({ data }) => data?.damaged);
    if (!starved && !missedLimit && !damaged && !message.includes('could not access file'))
      referee.broken(`an undisturbed apply fails: ${message}`);
  }

  ended() {
    this.approved = [];
    this.failures = [];
    this.cutOffInFailure.clear();
    this.disturbed();
  }
}
