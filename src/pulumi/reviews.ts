// The saved plan that a run of the engine is held to, and the one that a preview saves.
import { writeFileSync } from 'node:fs';
import { inProject } from '../cluster/pulumi-project.js';
import { readSavedPlan } from '../cluster/saved-plan/read.js';
import type { SavedPlan } from '../cluster/saved-plan/saved.js';
import { PgsteadyError, messageOf } from '../errors.js';
import type { StackConfig } from '../host/secrets.js';

/**
 * Unlike config, a variable reaches a provider that the program declares, and is not kept in the state. So with one, the
 * run is a promotion, in which neither the program nor the stack's file may add to what was reviewed.
 */
export function isPromotion(): boolean {
  return Boolean(process.env.PGSTEADY_PLAN);
}

export function reviewedPlan(config: StackConfig): SavedPlan | undefined {
  const file = isPromotion() ? process.env.PGSTEADY_PLAN : config.plan;
  return file ? readSavedPlan(inProject(file)) : undefined;
}

export function saveIfAsked(planned: () => SavedPlan): void {
  const file = process.env.PGSTEADY_PLAN_OUT;
  if (!file) return;
  const text = `${JSON.stringify(planned(), null, 2)}\n`;
  try {
    writeFileSync(file, text);
  } catch (error) {
    throw new PgsteadyError(`Cannot write ${file}, which PGSTEADY_PLAN_OUT names: ${messageOf(error)}.`);
  }
}
