// The plan as programs read it. schemas/plan.schema.json is generated from this.
import * as z from 'zod';
import { IMPACTS, type Plan, type Step } from './plan.js';

const notice = z.strictObject({
  message: z.string(),
  server: z.string().optional(),
  token: z.string().optional().describe('The consent that would let this go ahead.'),
});

const change = z.strictObject({
  kind: z
    .string()
    .describe('Such as `setting`, `hba`, `role`, `database` or `package`. Later releases may add others.'),
  name: z.string(),
  before: z.string().optional().describe('Absent for an addition.'),
  after: z.string().optional().describe('Absent for a removal.'),
  restart: z.boolean().optional().describe('Whether it takes effect only at a restart.'),
  origin: z.string().optional().describe('Where `before` was set, if that was outside pgsteady.'),
  why: z.string().optional().describe('Why pgsteady has chosen `after`, which the spec does not give.'),
});

export const stepSchema = z.strictObject({
  action: z.string().describe('What is done, such as `configure`, `restart` or `switchover`.'),
  server: z.string(),
  reason: z.string(),
  impact: z.enum(IMPACTS),
  changes: z.array(change),
});

export const planSchema = z.strictObject({
  version: z.literal(1).describe('The version of this format.'),
  cluster: z.string(),
  base: z.string().optional().describe('With `--base`: the spec that the cluster is assumed to match.'),
  snapshot: z
    .strictObject({
      takenAt: z.string(),
      ageSeconds: z.number().describe('When the plan was made.'),
      assumptions: z.array(z.string()).describe('What the snapshot cannot say, and the plan takes for granted.'),
    })
    .optional()
    .describe('With `--snapshot`.'),
  edits: z
    .array(z.strictObject({ key: z.string(), before: z.string().optional(), after: z.string().optional() }))
    .optional()
    .describe('The changed keys of the spec that no step shows. Known with `--base`, `--snapshot` or a stack.'),
  steps: z.array(stepSchema).describe('In the order in which they run.'),
  waiting: z
    .strictObject({ until: z.string(), steps: z.array(stepSchema) })
    .optional()
    .describe('The steps that wait for `rollout.window`, and when that opens.'),
  warnings: z.array(notice),
  refusals: z.array(notice).describe('What cannot be done. Any steps beside them are safe without it.'),
  schedules: z
    .array(
      z.strictObject({
        type: z.string(),
        cron: z.string(),
        timeZone: z.string(),
        words: z.string(),
        next: z.string().optional().describe("The next run, by a server's clock. Absent where there are no timers."),
      }),
    )
    .optional()
    .describe('Present when the spec declares `backup`.'),
});

function stepJson({ action, server, reason, impact, changes }: Step): z.output<typeof stepSchema> {
  return { action, server, reason, impact, changes };
}

export function planJson(plan: Plan): z.output<typeof planSchema> {
  const { cluster, base, snapshot, edits, warnings, refusals, schedules } = plan;
  const steps = plan.steps.map(stepJson);
  const waiting = plan.waiting && { until: plan.waiting.until, steps: plan.waiting.steps.map(stepJson) };
  return { version: 1, cluster, base, snapshot, edits, steps, waiting, warnings, refusals, schedules };
}
