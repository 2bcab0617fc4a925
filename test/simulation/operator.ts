// The person at the workstation: edits the spec, reads plans, gives consent, and applies.
import { assertReviewed, hasComeDue } from '../../src/apply/review.js';
import { runSteps } from '../../src/apply/run-steps.js';
import { PgsteadyError, explain } from '../../src/errors.js';
import { newestRecord } from '../../src/host/record.js';
import { plan } from '../../src/plan/runbook.js';
import { noCounts } from './counts.js';
import { edited, parsed } from './edits.js';
import { commitsFlow } from './model/commits.js';
import { observe } from './model/observation.js';
import type { World } from './model/world.js';
import { Killed, Run, type Trouble } from './run.js';

/** As in `apply`. */
const MAX_ROUNDS = 3;

/** Faults that a test plants, to show that the simulation notices them. */
export interface Mutation {
  steps?: (steps) => unknown[];
  Control?;
}

const withoutCatalogues = (value) => JSON.stringify(value, (key, part) => (key === 'catalogue' ? undefined : part));

export class Operator {
  readonly counts = noCounts();
  document;
  spec;

  constructor(
    readonly world: World,
    document,
    private readonly mutation: Mutation = {},
  ) {
    this.adopt({ document, spec: parsed(document) });
  }

  private adopt({ document, spec }) {
    const { world } = this;
    const { referee } = world;
    Object.assign(this, { document, spec });
    const members = new Set(spec.servers.map(({ host }) => world.machine(host)));
    for (const machine of referee.members) if (!members.has(machine)) referee.dropped.add(machine);
    referee.members = members;
    const { primary, servers, postgres, replication, rollout } = document;
    const shown = [primary, servers, postgres.port, postgres.settings, replication.synchronous, rollout.primaryRestart];
    const text = JSON.stringify(shown.filter(Boolean), (key, part) => (key === 'address' ? undefined : part));
    world.note(`spec: ${text.replaceAll('"', '')}`);
  }

  /** Says whether the edit gave another valid spec. */
  edit(change) {
    const result = edited(this.document, change);
    if (!result || !this.leadsToCluster(result.spec)) return false;
    this.adopt(result);
    return true;
  }

  /** A spec that names no server with the newest record describes another cluster, for all that anyone can tell. */
  private leadsToCluster({ servers }) {
    const { machines, referee } = this.world;
    if (servers.length >= referee.members.size) return true;
    const newest = newestRecord(machines.flatMap(({ record }) => record?.record ?? []));
    const informed = machines.filter(({ record }) => record?.record.serial === newest?.serial);
    return !newest || servers.some(({ host }) => informed.some((machine) => machine.host === host));
  }

  private planFor(observation, options) {
    // Comparing costs as much as planning, so only a sample is compared.
    if (!this.world.random.chance(0.02)) return plan(this.spec, observation, options);
    const before = withoutCatalogues([this.spec, observation]);
    const result = plan(this.spec, observation, options);
    if (withoutCatalogues([this.spec, observation]) !== before) this.world.referee.broken('planning changes its input');
    return result;
  }

  /** Plans, and plans again with each token that it is willing to give. */
  private review(observation, options, consents: boolean) {
    const { world } = this;
    const machineOf = (name) =>
      world.machine(observation.servers.find(({ server }) => server.name === name).server.host);
    const given = [];
    for (;;) {
      const result = this.planFor(observation, options);
      const offers = [...result.refusals, ...result.warnings].filter(({ token, server }) => {
        if (!consents || !token || options.allow.includes(token)) return false;
        // This one asks the operator to vouch for a fact.
        return !token.startsWith('start:') || world.referee.isLeader(machineOf(server));
      });
      given.push(...offers);
      options.allow.push(...offers.map(({ token }) => token));
      if (offers.length > 0) continue;
      for (const { token, message, server } of result.steps.length > 0 ? given : []) {
        const [act] = token.split(':');
        world.note(`  consents to ${token}: ${message.replaceAll('\n', ' ')}`);
        world.referee.consented(act, message, machineOf(server), machineOf);
      }
      return result;
    }
  }

  private count({ action }) {
    this.counts.steps++;
    if (`${action}s` in this.counts) this.counts[`${action}s`]++;
  }

  private async converge(run: Run, options, first, observed, calm: boolean) {
    const { world, spec, mutation } = this;
    const [writer, ...rivals] = world.writers;
    const flowing =
      calm && writer && world.referee.isLeader(writer) && rivals.length === 0 && commitsFlow(world, writer);
    const pauses = first.steps.some(({ impact }) => impact === 'write-pause');
    if (flowing && !pauses) world.referee.mustFlow = writer;
    let [remaining, observation] = [first, observed];
    for (let round = 0; remaining.steps.length > 0; round++) {
      if (round === MAX_ROUNDS) throw new PgsteadyError('The servers keep drifting from the spec.');
      const steps = mutation.steps?.(remaining.steps) ?? remaining.steps;
      await runSteps(
        run.context(spec, observation, (step) => this.count(step)),
        steps,
      );
      if (run.killed) throw new Killed();
      world.settle(100);
      observation = observe(world, spec);
      remaining = this.planFor(observation, { allow: options.allow });
      if (options.restart || hasComeDue(remaining, first)) break;
      assertReviewed(remaining.steps, [], 'The plan was carried out, and the servers now need');
    }
    return remaining;
  }

  /** With nothing going wrong during a run, only what no observation shows can excuse its failure. */
  private judgeFailure({ message }: Error) {
    const { cuts, referee } = this.world;
    // No limit waits for a server while it is out of the spec.
    const missedLimit =
      message.includes('Replay is paused') && [...referee.dropped].some((gone) => gone.postmaster?.paused);
    const foreseeable = cuts.length === 0 && !missedLimit && !message.includes('could not access file');
    if (foreseeable || message.includes('keep drifting')) referee.broken(`an undisturbed apply fails: ${message}`);
  }

  /** Gives the plan that was reviewed, and the error that the run ended with. A `calm` world has settled. */
  async apply({ consents = true, calm = true, restart = undefined, trouble = {} as Trouble } = {}) {
    const { world, spec } = this;
    const { referee } = world;
    if (calm) world.settle(30_000);
    world.now += 1000;
    // Starting pgsteady takes longer than a promotion that an earlier run sent.
    while (world.machines.some(({ postmaster }) => postmaster?.promoting) && world.tick());
    world.note(restart ? 'restart' : 'apply');
    this.counts.applies++;
    const options = { allow: [], restart };
    const observation = observe(world, spec);
    referee.beginApply(observation);
    const reviewed = this.review(observation, options, consents);
    for (const { message } of reviewed.refusals) world.note(`  refused: ${message}`);
    for (const { message } of reviewed.warnings) world.note(`  warning: ${message}`);
    const run = new Run(world, trouble, this.mutation.Control);
    try {
      return { reviewed, remaining: await this.converge(run, options, reviewed, observation, calm) };
    } catch (error) {
      if (error instanceof Killed) this.counts.kills++;
      else if (error instanceof PgsteadyError) world.note(`  failed: ${error.message.replaceAll(/\s*\n\s*/g, ' ')}`);
      else referee.broken(`pgsteady throws ${explain(error)}`);
      if (calm && !run.disturbed && error instanceof PgsteadyError) this.judgeFailure(error);
      return { reviewed, error };
    } finally {
      run.killed = true;
      referee.mustFlow = undefined;
    }
  }
}
