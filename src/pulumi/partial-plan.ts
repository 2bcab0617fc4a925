// The plan of a preview that does not know all of its inputs.
import { observe } from '../cluster/observe.js';
import { plan, projectedObservation } from '../cluster/plan.js';
import { parseSpec } from '../cluster/spec.js';
import type { Plan, PlanOptions } from '../core/plan/plan.js';
import { Connections } from '../core/server/connection.js';
import { SpecError, overlaps } from '../core/spec/problem.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import type { StackConfig } from '../host/secrets.js';
import { sourceOf } from './inputs.js';
import { type KnownPart, isUnknownMachine } from './unknowns.js';

/** An unknown host may turn out to be `local`, which has rules of its own. */
const HOST_DEPENDENT = new Set([
  'host',
  'address',
  'dataDir',
  'walDir',
  'version',
  'servers',
  'listen_addresses',
  'path',
  'directory',
  'caFile',
]);

/** Undefined if too little is known. It throws for the faults that the spec has whatever the rest turns out to be. */
export function knownSpec({ inputs, paths }: KnownPart): Spec | undefined {
  try {
    return parseSpec(sourceOf(inputs));
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    const areOnlyMachines = paths.every((path) =>
      /^(?:host|address|jump|password|\w+Key|\d+)$/.test(String(path.at(-1))),
    );
    const certain = (error instanceof SpecError && areOnlyMachines ? error.problems : [])
      .filter(({ path }) => !HOST_DEPENDENT.has(String(path.at(-1))))
      .filter(({ path }) => !paths.some((unknown) => overlaps(unknown, path)));
    if (certain.length > 0) throw new SpecError(certain);
    return undefined;
  }
}

/** The machines that are known are looked at. */
export async function partialPlan(spec: Spec, config: StackConfig, options: PlanOptions): Promise<Plan> {
  const connections = new Connections(spec, config, isUnknownMachine);
  const observed = await observe(spec, connections).finally(() => connections.close());
  const changes = { isEdited: () => false, isUnknown: isUnknownMachine };
  return plan(spec, projectedObservation(spec, observed, changes, Date.now()).observation, options);
}
