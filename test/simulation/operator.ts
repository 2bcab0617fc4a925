// The person at the workstation: edits the spec, reads plans, gives consent, and applies.
import { applyOn } from '../../src/cluster/apply.js';
import { plan } from '../../src/cluster/plan.js';
import { newestRecord } from '../../src/core/server/record.js';
import { PgsteadyError, explain } from '../../src/errors.js';
import { noCounts } from './counts.js';
import { edited, parsed } from './edits.js';
import { Killed, ModelFleet, type Trouble } from './fleet.js';
import type { World } from './model/world.js';

/** Ends a run at its review, to run it again with these notices' tokens. */
class Consenting extends Error {
  constructor(readonly notices) {
    super();
  }
}

/** Faults that a test plants, to show that the simulation notices them. */
export interface Mutation {
  steps?: (steps) => unknown[];
  Control?;
  /** No fault: it sees every plan. */
  onPlan?: (plan) => void;
}

const withoutCatalogues = (value) => JSON.stringify(value, (key, part) => (key === 'catalogue' ? undefined : part));

export class Operator {
  readonly counts = noCounts();
  document;
  spec;
  /** What the last plan was made from. */
  private observation;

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

  private machineOf(name: string) {
    const observed = this.observation.servers.find(({ server }) => server.name === name);
    return observed && this.world.machine(observed.server.host);
  }

  private planFor(observation, options) {
    // Comparing costs as much as planning, so only a sample is compared.
    const before = this.world.random.chance(0.02) && withoutCatalogues([this.spec, observation]);
    const result = plan(this.spec, observation, options);
    if (before && withoutCatalogues([this.spec, observation]) !== before)
      this.world.referee.broken('planning changes its input');
    this.mutation.onPlan?.(result);
    return { ...result, steps: this.mutation.steps?.(result.steps) ?? result.steps };
  }

  /** The notices of a plan whose tokens the operator is willing to give, and has not yet. */
  private offersIn({ refusals, warnings }, allow: string[]) {
    return [...refusals, ...warnings].filter(({ token, server }) => {
      if (!token || allow.includes(token)) return false;
      // This one asks the operator to vouch for a fact.
      return !token.startsWith('start:') || this.world.referee.isLeader(this.machineOf(server));
    });
  }

  /** Tells the referee all that the operator has read and agreed to. */
  private approve(reviewed, given, calm: boolean) {
    const { world } = this;
    const machineOf = (name) => this.machineOf(name);
    for (const { token, message, server } of reviewed.steps.length > 0 ? given : []) {
      world.note(`  consents to ${token}: ${message.replaceAll('\n', ' ')}`);
      world.referee.consented(token.split(':')[0], message, machineOf(server), machineOf);
    }
    for (const { message } of reviewed.refusals) world.note(`  refused: ${message}`);
    for (const { message } of reviewed.warnings) world.note(`  warning: ${message}`);
    world.referee.conduct.reviewed(reviewed, calm);
  }

  private progress(fleet: ModelFleet, trouble: Trouble, done: string[]) {
    const { world, counts } = this;
    return {
      started: (step) => {
        fleet.killed ||= trouble.killBefore?.(step) ?? false;
        fleet.requireLife();
        trouble.beforeStep?.(step);
        world.note(`    ${step.action} ${step.server} [${step.impact}]: ${step.reason}`);
        world.referee.conduct.stepBegins(step);
      },
      advanced: () => undefined,
      ended: (step, outcome) => {
        const { action, server } = step;
        if (outcome !== 'done') return world.referee.conduct.stepFails(step, this.machineOf(server));
        done.push(`${action} ${server}`);
        counts.steps++;
        if (`${action}s` in counts) counts[`${action}s`]++;
      },
      note: () => undefined,
    };
  }

  /** One run of the real runner, with the tokens of the notices in `given`. */
  private async run(given, { consents, calm, restart, trouble, allow: typed, saved }) {
    const { world, spec } = this;
    const { referee } = world;
    const fleet = new ModelFleet(world, spec, trouble, this.mutation.Control);
    const allow = [...typed, ...given.map(({ token }) => token)];
    const result = { given, done: [], events: fleet.events };
    const job = {
      spec,
      options: { allow, restart },
      saved: saved && { plan: saved, secrets: [] },
      planner: (_spec, observation, options) => this.planFor((this.observation = observation), options),
      review: (reviewed) => {
        const offers = consents ? this.offersIn(reviewed, allow) : [];
        if (offers.length > 0) throw new Consenting(offers);
        result.reviewed = reviewed;
        referee.beginApply(this.observation);
        this.approve(reviewed, given, calm);
        trouble.duringReview?.();
      },
      progress: this.progress(fleet, trouble, result.done),
    };
    try {
      return { ...(await applyOn(fleet, job)), ...result };
    } catch (error) {
      return { ...result, error };
    } finally {
      // Whatever the run has left in flight does nothing more.
      fleet.killed = true;
    }
  }

  /**
   * Gives the runner's outcome or its `error`, the plan that was `reviewed`, the notices whose tokens were `given`, and
   * the steps that were `done`. A `calm` world has settled.
   */
  async apply({ consents = true, calm = true, restart, trouble = {} as Trouble, allow = [], saved } = {}) {
    const { world } = this;
    const { referee } = world;
    if (calm) world.settle(30_000);
    world.now += 1000;
    // Starting pgsteady takes longer than a promotion that an earlier run sent.
    while (world.machines.some(({ postmaster }) => postmaster?.promoting) && world.tick());
    world.note(restart ? 'restart' : 'apply');
    this.counts.applies++;
    const options = { consents, calm, restart, trouble, allow, saved };
    let result = await this.run([], options);
    while (result.error instanceof Consenting)
      result = await this.run([...result.given, ...result.error.notices], options);
    const { error } = result;
    if (error instanceof Killed) this.counts.kills++;
    else if (error instanceof PgsteadyError) {
      world.note(`  failed: ${error.message.replaceAll(/\s*\n\s*/g, ' ')}`);
      referee.conduct.failed(error, (name) => this.machineOf(name));
    } else if (error) referee.broken(`pgsteady throws ${explain(error)}`);
    referee.conduct.ended();
    return result;
  }
}
