// The way in for the command line and for Pulumi: one run, from a spec to its outcome.
import type { Fleet } from '../core/apply/fleet.js';
import { HostedFleet } from '../core/apply/hosted-fleet.js';
import { type Job, type Outcome, Runner } from '../core/apply/runner.js';
import type { Capability } from '../core/capability.js';
import type { Connections } from '../core/server/connection.js';
import { CAPABILITIES, actionsUnder, allOf, managerOf } from './capabilities.js';
import { type SavedPlan, planId, savePlan } from './saved-plan/saved.js';
import { assertCurrent } from './saved-plan/staleness.js';

export interface Run extends Omit<Job, 'verify' | 'actionsFor' | 'clientHolders'> {
  /** The only plan that may be carried out, and the text of any Pulumi secrets in the spec. */
  saved?: {
    plan: SavedPlan;
    secrets: Iterable<string>;
    /** It is what `apply --wait` had left for the window, and no file. */
    hasWaited?: boolean;
  };
}

export function applyOn(fleet: Fleet, run: Run): Promise<Outcome> {
  const { spec, saved } = run;
  const holders = CAPABILITIES.flatMap(({ name, clientHolder }: Capability) =>
    clientHolder ? [[name, clientHolder] as const] : [],
  );
  const job: Job = {
    ...run,
    verify:
      saved &&
      ((plan, observation) =>
        assertCurrent(saved.plan, savePlan(plan, spec, observation, saved.secrets), observation, saved)),
    actionsFor: (observation) => actionsUnder(managerOf(spec, observation)),
    clientHolders: new Map(holders),
  };
  return new Runner(job, fleet).toEnd();
}

/** On real hosts. */
export function apply(connections: Connections, run: Run): Promise<Outcome> {
  const listeners = allOf('listener').flatMap((listenerFor) => listenerFor(run.spec, run.progress) ?? []);
  return applyOn(
    new HostedFleet(run, connections, allOf('observe'), { plan: run.saved && planId(run.saved.plan), listeners }),
    run,
  );
}
