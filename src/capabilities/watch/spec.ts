// The key `notify`, and the kinds of event.
import * as z from 'zod';
import { command, environment, text } from '../../core/spec/fields.js';
import { needed } from '../../core/spec/needs.js';
import type { Problem } from '../../core/spec/problem.js';
import { type Environment, resolveEnvironment } from '../../core/spec/references.js';
import type { SpecDocument } from '../../core/spec/schema.js';
import type { Spec } from '../../core/spec/spec.js';
import { didYouMean } from '../../text.js';

declare module '../../core/spec/spec.js' {
  interface Spec {
    notify?: Notify;
  }
}

export interface Notify {
  command: string;
  events?: string[];
  environment?: Environment;
}

export function kindFault(spec: Spec, kind: string): { cause: string; hint: string } | undefined {
  const kinds = needed(spec, 'events');
  if (kinds.includes(kind)) return undefined;
  const hint =
    didYouMean(kind, kinds) ?? "Name a plan's action, apply, backup, drill or archive, with or without -failed.";
  return { cause: `"${kind}" is not a kind of event.`, hint };
}

const notifySchema = z.strictObject({
  command: command().describe(
    'Runs on the server where an event happens, as `postgres`, with the event as JSON on standard input.',
  ),
  environment,
  events: z
    .array(text())
    .optional()
    .describe('The kinds to pass on, such as `failover` or `backup-failed`. By default, all.'),
});

export const watchKeys = {
  notify: notifySchema.optional().describe('Passes events on, those of timers too. Its failure stops nothing.'),
};

export type WatchDocument = SpecDocument<typeof watchKeys>;

export function resolveNotify({ notify }: WatchDocument): Partial<Spec> {
  return { notify: notify && { ...notify, environment: resolveEnvironment(notify.environment) } };
}

export function* eventProblems({ notify }: WatchDocument, spec: Spec): Generator<Problem> {
  for (const [index, kind] of (notify?.events ?? []).entries()) {
    const found = kindFault(spec, kind);
    if (found) yield { path: ['notify', 'events', index], ...found };
  }
}
