// The key `notify`, and the kinds of event.
import * as z from 'zod';
import { command, environment, fault, text } from '../../core/spec/fields.js';
import { didYouMean } from '../../text.js';

// prettier-ignore
const EVENT_ACTIONS = [
  'apply', 'adopt', 'install', 'prepare', 'initdb', 'record', 'credentials', 'configure', 'start', 'restart', 'stop',
  'create-slot', 'drop-slot', 'clone', 'rewind', 'switchover', 'failover', 'fence', 'reinstate', 'purge', 'notify',
  'prepare-backup', 'configure-backup', 'remove-backup', 'create-stanza', 'verify-archive', 'close-gap', 'retention',
  'schedule', 'restore', 'clone-backup', 'backup', 'drill', 'archive', 'fetch', 'upgrade', 'hold', 'trust',
  'certificate', 'roles', 'database', 'extensions', 'drop', 'install-proxy', 'configure-proxy', 'remove-proxy',
  'register', 'configure-failover', 'witness', 'pause-failover', 'resume-failover', 'remove-failover', 'rejoin',
  'waive-lease', 'renewal', 'environment',
] as const;

export type EventAction = (typeof EVENT_ACTIONS)[number];

/** The kind of an event is its action, and its outcome too unless that is `done`. */
const KINDS = [...EVENT_ACTIONS.flatMap((action) => [action, `${action}-failed`]), 'backup-overdue'];

export function kindFault(kind: string): { cause: string; hint: string } | undefined {
  if (KINDS.includes(kind)) return undefined;
  const hint =
    didYouMean(kind, KINDS) ?? "Name a plan's action, apply, backup, drill or archive, with or without -failed.";
  return { cause: `"${kind}" is not a kind of event.`, hint };
}

export const notifySchema = z.strictObject({
  command: command().describe(
    'Runs on the server where an event happens, as `postgres`, with the event as JSON on standard input.',
  ),
  environment,
  events: z
    .array(
      text().superRefine((kind, context) => {
        const found = kindFault(kind);
        if (found) context.addIssue({ code: 'custom', message: fault(found.cause, found.hint).error });
      }),
    )
    .optional()
    .describe('The kinds to pass on, such as `failover` or `backup-failed`. By default, all.'),
});

export type Notify = z.output<typeof notifySchema>;
