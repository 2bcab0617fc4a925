// A plan that was reviewed, as a file, and whether a later plan is still that one.
import { createHash } from 'node:crypto';
import * as z from 'zod';
import type { Observation } from '../../core/observe/state.js';
import { planJson, planSchema, stepSchema } from '../../core/plan/json.js';
import { type Plan, allSteps } from '../../core/plan/plan.js';
import { maskedCommand, redact, withoutSecrets } from '../../core/spec/masking.js';
import type { Spec } from '../../core/spec/spec.js';
import { version1Hash } from './version-1/hash.js';

export const SAVED_PLAN_VERSION = 1;

/**
 * The hash has a version of its own, so that it can change while the file stays as its readers know it. Version 1, from
 * pgsteady 0.1.0, has no prefix.
 */
export const HASH_VERSION = 2;

/** `pulumi up --config` stores the key in the stack's file. */
export const LEFT_IN_CONFIG =
  "If it comes from the stack's config, `pulumi config rm pgsteady:plan` goes on without it.";

export const savedPlanSchema = planSchema.omit({ waiting: true }).extend({
  format: z.literal('pgsteady-plan'),
  version: z.literal(SAVED_PLAN_VERSION).describe('The version of this format.'),
  spec: z
    .string()
    .describe(
      'A hash of the spec, with its secrets and passwords taken out first. It may start with a version, as in `2:`.',
    ),
  onDelete: z.string().optional().describe("The spec's, which is no part of that hash."),
  systemId: z.string().optional().describe('The system identifier. Absent for a cluster that is not built yet.'),
  steps: z
    .array(stepSchema.extend({ place: z.string().optional().describe("The server's host and data directory.") }))
    .describe('In the order in which they run, with any that wait for a window.'),
});

export type SavedPlan = z.output<typeof savedPlanSchema>;
export type SavedStep = SavedPlan['steps'][number];

/** A plan that has just been made, and still knows its spec. As JSON it is a saved plan. */
export interface FreshPlan extends SavedPlan {
  hasSpecOf: (other: SavedPlan) => boolean;
}

/** How the workstation logs in, where it finds secrets and how long it waits are no part of what is done. */
const PRIVATE_KEYS = new Set([
  'ssh',
  'secrets',
  'bareKeys',
  'key',
  'password',
  'privateKey',
  'certificate',
  'ca',
  'clientCa',
  'timeoutMs',
  'maxLagBytes',
  'onDelete',
]);

function hash(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}

function specHash(spec: Spec, secrets: Iterable<string>): string {
  const canonical = (key: string, value: unknown): unknown => {
    if (PRIVATE_KEYS.has(key)) return undefined;
    if (typeof value === 'string') return maskedCommand(`${key}=${redact(value, secrets)}`);
    const isMap = typeof value === 'object' && value !== null && !Array.isArray(value);
    return isMap ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => (a < b ? -1 : 1))) : value;
  };
  return `${HASH_VERSION}:${hash(JSON.stringify({ ...spec, needs: undefined }, canonical))}`;
}

export function hashVersion({ spec }: SavedPlan): number {
  return Number(/^(\d+):/.exec(spec)?.[1] ?? 1);
}

/** The texts that were taken out of this plan. pgsteady 0.1.0 also took out those that it had made secrets of by itself. */
export function secretsLeftOutOf(saved: SavedPlan, ofProgram: Iterable<string>, all: Iterable<string>): string[] {
  return [...(hashVersion(saved) === 1 ? all : ofProgram)];
}

/** `secrets` is the text of the Pulumi secrets that the program has put in the spec. */
export function savePlan(plan: Plan, spec: Spec, observation: Observation, secrets: Iterable<string>): FreshPlan {
  const places = new Map(observation.servers.map(({ server }) => [server.name, `${server.host}:${server.dataDir}`]));
  const shown = planJson({ ...plan, steps: allSteps(plan), waiting: undefined });
  const steps = shown.steps.map((step) => ({ ...step, place: places.get(step.server) }));
  const saved = withoutSecrets({ ...shown, systemId: plan.systemId, steps }, secrets);
  const own = specHash(spec, secrets);
  const hasSpecOf = (other: SavedPlan): boolean =>
    (other.onDelete ?? spec.onDelete) === spec.onDelete &&
    other.spec === (hashVersion(other) === 1 ? version1Hash(spec, [...secrets]) : own);
  return { format: 'pgsteady-plan', ...saved, spec: own, onDelete: spec.onDelete, hasSpecOf };
}

/** What the journals call it. */
export function planId({ cluster, spec, steps }: SavedPlan): string {
  return hash(
    JSON.stringify([cluster, spec, steps.map(({ server, action, reason }) => [server, action, reason])]),
  ).slice(0, 16);
}
