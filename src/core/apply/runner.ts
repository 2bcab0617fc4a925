// One run: plan, get approval, lock, plan again under the lock, carry out the steps, and check that nothing is left.
import { PgsteadyError, messageOf } from '../../errors.js';
import { shellOn } from '../../host/host.js';
import { countOf } from '../../text.js';
import { isSilent } from '../observe/in-force.js';
import type { Observation, SeenServer } from '../observe/state.js';
import type { Operation, Plan, PlanOptions, Step } from '../plan/plan.js';
import { waitsForWindow } from '../plan/window.js';
import type { Spec } from '../spec/spec.js';
import type { Actions, Context, Progress } from './context.js';
import type { ServerControl } from './control.js';
import { failureOf, optionsAfter, stepsLeft } from './failures.js';
import type { Fleet } from './fleet.js';
import { assertReviewed, hasComeDue } from './review.js';
import { type Attempt, firstRound, runSteps } from './run-steps.js';

/** Starting a server can show something that could not be seen while it was stopped. */
const MAX_ROUNDS = 3;
/** An upgrade takes one for the primary, and one for the standbys. */
const FORESEEN_ROUNDS = 2;

/** What is asked of one run. */
export interface Job {
  spec: Spec;
  planner: (spec: Spec, observation: Observation, options: PlanOptions) => Plan;
  options: PlanOptions;
  /** Sees the plan before the review and again under the lock, and throws if it is not the one that may be carried out. */
  verify?: (plan: Plan, observation: Observation) => void;
  /** They depend on the manager that is in charge. */
  actionsFor: (observation: Observation) => Actions<Operation>;
  clientHolders: Context['clientHolders'];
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

export class Runner {
  private observation: Observation = { servers: [] };
  /** rollout.window as the run found it under the lock, so that its later plans do not go by a later time. */
  private window: PlanOptions['window'];
  /** While that can still stop the run: by the servers' clock, and by the run's own. */
  private windowCloses?: { at: number; deadline: number };

  constructor(
    private readonly job: Job,
    private readonly fleet: Fleet,
  ) {}

  async toEnd(): Promise<Outcome> {
    try {
      return await this.converge();
    } finally {
      await this.fleet.release();
    }
  }

  private async converge(): Promise<Outcome> {
    const { options, review, verify } = this.job;
    let plan = await this.plan(options);
    // What a run in progress has half done would make nonsense of a plan.
    if (await this.lock(({ busy }) => busy !== undefined)) plan = await this.plan(options);
    verify?.(plan, this.observation);
    await review(plan);
    if (plan.steps.length === 0) return { applied: plan, remaining: plan, observation: this.observation };

    const applied = await this.planUnderLock(plan, options);
    assertReviewed(applied.steps, plan.steps, 'The servers changed in the meantime, and now need');
    verify?.(applied, this.observation);
    this.noteWindow(applied);
    const steps = countOf(applied.steps.length, 'step');
    this.fleet.journal.run(steps, 'started');
    try {
      const remaining = await this.carryOut(applied);
      this.fleet.journal.run(steps, remaining.waiting ? 'postponed' : 'done');
      return { applied, remaining, observation: this.observation };
    } catch (error) {
      // The rest of a message may quote a server's log.
      this.fleet.journal.run(messageOf(error).replace(/:?\n[^]*/, ''), 'failed');
      throw error;
    }
  }

  private noteWindow({ window }: Plan): void {
    this.window = window?.isOpen === false ? { closedAt: window.asOf } : 'open';
    if (!window?.isOpen) return;
    const { asOf, changesInMs } = window;
    this.windowCloses = { at: asOf + changesInMs, deadline: this.fleet.clock.now() + changesInMs };
  }

  /** A slow step may have outlasted the window. A rollout that has begun in it goes on to its end. */
  private mayBegin(step: Step): boolean {
    const closes = this.windowCloses;
    if (!closes || !waitsForWindow(step)) return true;
    const isInTime = this.fleet.clock.now() < closes.deadline;
    // A standby may have to reconnect long before the restarts, which that does not begin.
    if (isInTime && step.action === 'configure') return true;
    this.windowCloses = undefined;
    if (isInTime) return true;
    this.window = { closedAt: closes.at };
    this.job.progress.note('rollout.window has closed meanwhile, so the steps that disturb clients wait');
    return false;
  }

  /** Gives the plan that is left. */
  private async carryOut(applied: Plan): Promise<Plan> {
    const { options } = this.job;
    let [remaining, again] = [applied, options];
    const foreseen = applied.steps.slice(firstRound(applied.steps).length);
    const mostRounds = MAX_ROUNDS + (foreseen.length > 0 ? FORESEEN_ROUNDS : 0);
    for (let round = 0; remaining.steps.length > 0; round++) {
      if (round === mostRounds)
        throw new PgsteadyError(`The servers keep drifting from the spec: ${remaining.steps[0]?.reason ?? ''}.`);
      await this.runAllThatCan(remaining, again);
      again = { ...options, restart: undefined, rebuild: undefined };
      remaining = await this.planUnderLock(await this.plan(again), again);
      // A restart of one server leaves what is due on the others.
      if (options.restart || hasComeDue(remaining, applied, foreseen)) break;
      assertReviewed(remaining.steps, foreseen, 'The plan was carried out, and the servers now need');
    }
    this.assertPrimaryAnswers(remaining);
    return remaining;
  }

  /** No run is a success that leaves the next one locked out. */
  private assertPrimaryAnswers({ refusals }: Plan): void {
    const primary = this.observation.servers.find(({ server }) => server.name === this.job.spec.primary);
    const refusal = refusals.find(({ server }) => server === this.job.spec.primary);
    if (refusal && primary?.seen && isSilent(primary))
      throw new PgsteadyError(`The plan was carried out. ${refusal.message}`);
  }

  /** After a failure it plans again without that work, goes on with what does not need it, and throws at the end. */
  private async runAllThatCan(plan: Plan, options: PlanOptions): Promise<void> {
    const run = async ({ steps }: Plan): Promise<Attempt> =>
      runSteps(await this.context(), steps, (step) => this.mayBegin(step));
    const attempt = await run(plan);
    let last: Plan | undefined;
    for (let known = 0, isCutShort = false; known < attempt.failures.length || isCutShort;) {
      [known, isCutShort] = [attempt.failures.length, false];
      try {
        const without = optionsAfter(attempt, options);
        last = await this.planUnderLock(await this.plan(without), without);
        assertReviewed(last.steps, stepsLeft(plan.steps, attempt), 'To go on, the servers would need');
        if (last.steps.length > 0) this.job.progress.note('a step has failed; going on with what does not need it');
        const { done, failures } = await run(last);
        attempt.done.push(...done);
        attempt.failures.push(...failures);
        isCutShort = done.length < last.steps.length;
      } catch (error) {
        // The failure that came first is the one to report.
        if (!(error instanceof PgsteadyError)) throw error;
        this.job.progress.note(error.message);
      }
    }
    if (attempt.failures.length > 0) throw failureOf(plan, attempt, last);
  }

  private async plan(options: PlanOptions): Promise<Plan> {
    const { spec, planner } = this.job;
    this.observation = await this.fleet.observe();
    for (const observed of this.observation.servers) {
      if (observed.seen && this.fleet.isLocked(observed.server.name)) observed.busy = undefined;
    }
    return planner(spec, this.observation, this.window ? { ...options, window: this.window } : options);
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
        observed.seen && !observed.server.maintenance && !this.fleet.isLocked(observed.server.name) && wanted(observed),
    );
    await this.fleet.lock(servers.map(({ server }) => server));
    return servers.length > 0;
  }

  private async context(): Promise<Context> {
    const { spec, progress, signal, actionsFor, clientHolders } = this.job;
    const { fleet } = this;
    const controls = new Map<string, ServerControl>();
    for (const { server } of this.observation.servers.filter(({ seen }) => seen)) {
      controls.set(server.name, await fleet.control(server));
    }
    return {
      control: (server) => {
        const control = controls.get(server);
        if (!control) throw new Error(`A step needs ${server}, which was not seen.`);
        return control;
      },
      machine: async (machine) => shellOn(await fleet.host(machine)),
      host: (machine) => fleet.host(machine),
      actions: actionsFor(this.observation),
      clientHolders,
      spec,
      config: fleet.config,
      rollout: spec.rollout,
      clock: fleet.clock,
      signal,
      progress: {
        ...progress,
        started: (step, index, total) => {
          fleet.journal.step(step, 'started');
          progress.started(step, index, total);
        },
        ended: (step, outcome, milliseconds) => {
          fleet.journal.step(step, outcome);
          progress.ended(step, outcome, milliseconds);
        },
      },
    };
  }
}
