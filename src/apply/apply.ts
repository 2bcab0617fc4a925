// One run: plan, get approval, lock, plan again under the lock, carry out the steps, and check that nothing is left.
import { setTimeout as sleep } from 'node:timers/promises';
import { PgsteadyError, messageOf } from '../errors.js';
import type { Connections } from '../host/connection.js';
import { shellOn } from '../host/host.js';
import { observe } from '../observe/observe.js';
import type { Observation, SeenServer } from '../observe/state.js';
import { type Plan, type PlanOptions, type Step, disturbs } from '../plan/plan.js';
import { type SavedPlan, planId, savePlan } from '../plan/saved.js';
import { assertCurrent } from '../plan/staleness.js';
import type { Spec } from '../spec/spec.js';
import { countOf, listOf } from '../text.js';
import type { Context, Progress } from './context.js';
import type { ServerControl } from './control.js';
import { Journal } from './journal.js';
import { Locks } from './lock.js';
import { runSteps } from './run-steps.js';
import { HostedServer } from './server-control.js';

/** Starting a server can show something that could not be seen while it was stopped. */
const MAX_ROUNDS = 3;

export interface Run {
  spec: Spec;
  connections: Connections;
  planner: (spec: Spec, observation: Observation, options: PlanOptions) => Plan;
  options: PlanOptions;
  /** The only plan that may be carried out, and the text of any Pulumi secrets in the spec. */
  saved?: { plan: SavedPlan; secrets: Iterable<string> };
  /** Sees the plan before anything changes, and throws to stop. */
  review: (plan: Plan) => Promise<void> | void;
  progress: Progress;
  signal?: AbortSignal;
}

export interface Outcome {
  /** The plan that was carried out. */
  applied: Plan;
  /** The plan for the servers as they are now. Its only steps are work that was left waiting, and has just come due. */
  remaining: Plan;
  observation: Observation;
}

type StepSummary = Pick<Step, 'action' | 'server' | 'impact'>;

/** Throws if `steps` would disturb clients in a way that `reviewed` did not show. */
export function assertReviewed(steps: readonly StepSummary[], reviewed: readonly StepSummary[], lead: string): void {
  const shown = reviewed.map(({ action, server, impact }) => `${action} ${server} ${impact}`);
  const surprises = steps.filter(({ action, server, impact }) => {
    const index = shown.indexOf(`${action} ${server} ${impact}`);
    if (index >= 0) shown.splice(index, 1);
    return index < 0 && (action === 'initdb' || action === 'restore' || disturbs(impact));
  });
  if (surprises.length === 0) return;
  const what = listOf(surprises.map(({ action, server }) => `${action} on ${server}`));
  throw new PgsteadyError(`${lead} ${what}, which was not in the plan that was shown. Run it again to review that.`);
}

/** Whether work that `applied` refused, or warned of leaving, can be done now. It is for the next run, where it is reviewed. */
export function hasComeDue({ steps }: Plan, applied: Plan): boolean {
  return steps.some(
    ({ server, impact }) =>
      disturbs(impact) &&
      (applied.refusals.length > 0 || applied.warnings.some((warning) => warning.server === server)),
  );
}

class Runner {
  private readonly locks: Locks;
  private readonly journal: Journal;
  private observation: Observation = { servers: [] };

  constructor(private readonly run: Run) {
    this.locks = new Locks((server) =>
      run.progress.note(`waiting for a step that an earlier run left running on ${server}`),
    );
    const warn = (message: string): void => run.progress.note(`warning: ${message}`);
    this.journal = new Journal(this.locks, run.saved && planId(run.saved.plan), run.spec.notify && warn);
  }

  async toEnd(): Promise<Outcome> {
    try {
      return await this.converge();
    } finally {
      await Promise.all([this.locks.release(), this.journal.settle()]);
    }
  }

  private async converge(): Promise<Outcome> {
    const { options, review } = this.run;
    let plan = await this.plan(options);
    // What a run in progress has half done would make nonsense of a plan.
    if (await this.lock(({ busy }) => busy !== undefined)) plan = await this.plan(options);
    this.assertSaved(plan);
    await review(plan);
    if (plan.steps.length === 0) return { applied: plan, remaining: plan, observation: this.observation };

    const applied = await this.planUnderLock(plan, options);
    assertReviewed(applied.steps, plan.steps, 'The servers changed in the meantime, and now need');
    this.assertSaved(applied);
    const steps = countOf(applied.steps.length, 'step');
    this.journal.run(steps, 'started');
    try {
      const remaining = await this.carryOut(applied);
      this.journal.run(steps, 'done');
      return { applied, remaining, observation: this.observation };
    } catch (error) {
      // The rest of a message may quote a server's log.
      this.journal.run(messageOf(error).replace(/:?\n[^]*/, ''), 'failed');
      throw error;
    }
  }

  private assertSaved(plan: Plan): void {
    const { saved, spec } = this.run;
    if (saved) assertCurrent(saved.plan, savePlan(plan, spec, this.observation, saved.secrets), this.observation);
  }

  /** Gives the plan that is left. */
  private async carryOut(applied: Plan): Promise<Plan> {
    const { options } = this.run;
    let remaining = applied;
    for (let round = 0; remaining.steps.length > 0; round++) {
      if (round === MAX_ROUNDS)
        throw new PgsteadyError(`The servers keep drifting from the spec: ${remaining.steps[0]?.reason ?? ''}.`);
      await runSteps(await this.context(), remaining.steps);
      const again = { ...options, restart: undefined };
      remaining = await this.planUnderLock(await this.plan(again), again);
      // A restart of one server leaves what is due on the others.
      if (options.restart || hasComeDue(remaining, applied)) break;
      assertReviewed(remaining.steps, [], 'The plan was carried out, and the servers now need');
    }
    return remaining;
  }

  private async plan(options: PlanOptions): Promise<Plan> {
    const { spec, connections, planner } = this.run;
    this.observation = await observe(spec, connections);
    for (const observed of this.observation.servers) {
      if (observed.seen && this.locks.has(observed.server.name)) observed.busy = undefined;
    }
    return planner(spec, this.observation, options);
  }

  /** A server that is not this cluster's, and that no step is for, is not touched even by a lock. */
  private async planUnderLock(unlocked: Plan, options: PlanOptions): Promise<Plan> {
    let plan = unlocked;
    const involved = ({ server, record, prepared }: SeenServer): boolean =>
      (record ? record.record.cluster === plan.cluster : prepared) ||
      plan.steps.some((step) => step.server === server.name);
    while (plan.steps.length > 0 && (await this.lock(involved))) plan = await this.plan(options);
    return plan;
  }

  /** Says whether any of those servers was not locked already. */
  private async lock(wanted: (server: SeenServer) => boolean): Promise<boolean> {
    const servers = this.observation.servers.filter(
      (observed) =>
        observed.seen && !observed.server.maintenance && !this.locks.has(observed.server.name) && wanted(observed),
    );
    await this.locks.acquire(await Promise.all(servers.map(({ server }) => this.run.connections.to(server))));
    return servers.length > 0;
  }

  private async context(): Promise<Context> {
    const { spec, connections, progress, signal } = this.run;
    const controls = new Map<string, ServerControl>();
    for (const { server } of this.observation.servers.filter(({ seen }) => seen)) {
      controls.set(server.name, new HostedServer(spec, await connections.to(server), this.locks));
    }
    return {
      control: (server) => {
        const control = controls.get(server);
        if (!control) throw new Error(`A step needs ${server}, which was not seen.`);
        return control;
      },
      machine: async (machine) => shellOn(await connections.hostOf(machine)),
      host: (machine) => connections.hostOf(machine),
      spec,
      config: connections.config,
      rollout: spec.rollout,
      clock: { now: () => performance.now(), sleep },
      signal,
      progress: {
        ...progress,
        started: (step, index, total) => {
          this.journal.step(step, 'started');
          progress.started(step, index, total);
        },
        ended: (step, outcome, milliseconds) => {
          this.journal.step(step, outcome);
          progress.ended(step, outcome, milliseconds);
        },
      },
    };
  }
}

export function apply(run: Run): Promise<Outcome> {
  return new Runner(run).toEnd();
}
