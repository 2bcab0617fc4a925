// The saved plan that a run of the engine is held to, and the one that a preview saves.
import { inProject } from '../cluster/pulumi-project.js';
import { readSavedPlan } from '../cluster/saved-plan/read.js';
import type { SavedPlan } from '../cluster/saved-plan/saved.js';
import { json, writeResult } from '../cluster/stored-file.js';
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
  if (file) writeResult(file, json(planned()), `${file}, which PGSTEADY_PLAN_OUT names`);
}
