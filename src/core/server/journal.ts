// A line of a server's journal. Steps are written by the run that holds the lock, and the rest by the server itself.
import { hostname, userInfo } from 'node:os';
import * as z from 'zod';

export const JOURNAL_VERSION = 1;

export const eventSchema = z.object({
  version: z.number(),
  time: z.iso.datetime(),
  /** The same for all steps of one apply. */
  run: z.string().optional(),
  /** The id of the saved plan that the apply was given. */
  plan: z.string().optional(),
  who: z.string(),
  action: z.string(),
  server: z.string(),
  reason: z.string(),
  outcome: z.string(),
  facts: z.record(z.string(), z.union([z.string(), z.number()])).optional(),
});

export type JournalEvent = z.output<typeof eventSchema>;

/** Undefined for a line that a power cut has torn. */
export function parseEvent(line: string): JournalEvent | undefined {
  try {
    return eventSchema.safeParse(JSON.parse(line)).data;
  } catch {
    return undefined;
  }
}

export function whoAmI(): string {
  // In CI the machine's own user says nothing of who is behind a change.
  const { GITHUB_ACTOR, GITLAB_USER_LOGIN } = process.env;
  if (GITHUB_ACTOR ?? GITLAB_USER_LOGIN) return `${GITHUB_ACTOR ?? GITLAB_USER_LOGIN ?? ''} in CI`;
  try {
    return `${userInfo().username}@${hostname()}`;
  } catch {
    return `uid ${process.getuid?.() ?? 0}@${hostname()}`; // Containers often have no entry for the user.
  }
}
