// Holds one run to the plan that the operator reviewed: no surprise, no stall and no failure that could be foreseen.
import { commitsFlow } from './model/commits.js';
import type { Machine } from './model/machine.js';
import type { World } from './model/world.js';

const HARMLESS = ['none', 'reload'];
const label = ({ action, server, impact }) => `${action} ${server} [${impact}]`;

export class Conduct {
  /** The reviewed steps that have yet to begin. */
  private approved: string[] = [];
  /** The world had settled, and nothing has happened to it since. */
  private undisturbed = false;
  /** Set during an apply that has promised not to stall this primary. */
  private mustFlow?: Machine;

  constructor(private readonly world: World) {}

  reviewed({ steps }, calm: boolean) {
    const { world } = this;
    const [writer, ...rivals] = world.writers;
    const flowing = writer && world.referee.isLeader(writer) && rivals.length === 0 && commitsFlow(world, writer);
    const pauses = steps.some(({ impact }) => impact === 'write-pause');
    this.approved = steps.map(label);
    this.undisturbed = calm;
    this.mustFlow = calm && flowing && !pauses ? writer : undefined;
  }

  disturbed() {
    this.undisturbed = false;
    this.mustFlow = undefined;
  }

  stepBegins(step) {
    const index = this.approved.indexOf(label(step));
    if (index >= 0) this.approved.splice(index, 1);
    else if (step.action === 'initdb' || !HARMLESS.includes(step.impact))
      this.world.referee.broken(`a disruptive step runs unreviewed: ${label(step)}`);
  }

  /** Runs one thing that pgsteady does to a server. */
  watch(act) {
    const result = act();
    this.checkFlow();
    return result;
  }

  checkFlow() {
    if (this.mustFlow && !commitsFlow(this.world, this.mustFlow))
      this.world.referee.broken(`writes stall on ${this.mustFlow.host}, and no step is a write pause`);
  }

  /** With nothing going wrong during a run, only what no observation shows can excuse its failure. */
  failed({ message }: Error) {
    if (!this.undisturbed) return;
    const { cuts, referee } = this.world;
    // No limit waits for a server while it is out of the spec.
    const missedLimit =
      message.includes('Replay is paused') && [...referee.dropped].some((gone) => gone.postmaster?.paused);
    const foreseeable = cuts.length === 0 && !missedLimit && !message.includes('could not access file');
    if (foreseeable || message.includes('keep drifting')) referee.broken(`an undisturbed apply fails: ${message}`);
  }

  ended() {
    this.approved = [];
    this.disturbed();
  }
}
