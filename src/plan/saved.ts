// A plan that was reviewed, as a file, and whether a later plan is still that one.
import { createHash } from 'node:crypto';
import * as z from 'zod';
import type { Observation } from '../observe/state.js';
import { maskedCommand, redact, withoutSecrets } from '../spec/masking.js';
import type { Spec } from '../spec/spec.js';
import { planJson, planSchema, stepSchema } from './json.js';
import type { Plan } from './plan.js';

export const SAVED_PLAN_VERSION = 1;

/** `pulumi up --config` stores the key in the stack's file. */
export const LEFT_IN_CONFIG =
  "If it comes from the stack's config, `pulumi config rm pgsteady:plan` goes on without it.";

export const savedPlanSchema = planSchema.extend({
  format: z.literal('pgsteady-plan'),
  version: z.literal(SAVED_PLAN_VERSION).describe('The version of this format.'),
  spec: z.string().describe('A hash of the spec, with its secrets and passwords taken out first.'),
  systemId: z.string().optional().describe('The system identifier. Absent for a cluster that is not built yet.'),
  steps: z
    .array(stepSchema.extend({ place: z.string().optional().describe("The server's host and data directory.") }))
    .describe('In the order in which they run.'),
});

export type SavedPlan = z.output<typeof savedPlanSchema>;

/** How the workstation logs in, where it finds secrets and how long it waits are no part of what is done. */
const PRIVATE_KEYS = new Set([
  'ssh',
  'secrets',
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
  return hash(JSON.stringify(spec, canonical));
}

/** `secrets` is the text of any Pulumi secrets in the spec. */
export function savePlan(plan: Plan, spec: Spec, observation: Observation, secrets: Iterable<string>): SavedPlan {
  const places = new Map(observation.servers.map(({ server }) => [server.name, `${server.host}:${server.dataDir}`]));
  const shown = planJson(plan);
  const steps = shown.steps.map((step) => ({ ...step, place: places.get(step.server) }));
  const saved = withoutSecrets({ ...shown, systemId: plan.systemId, steps }, secrets);
  return { format: 'pgsteady-plan', ...saved, spec: specHash(spec, secrets) };
}

/** What the journals call it. */
export function planId({ cluster, spec, steps }: SavedPlan): string {
  return hash(
    JSON.stringify([cluster, spec, steps.map(({ server, action, reason }) => [server, action, reason])]),
  ).slice(0, 16);
}
