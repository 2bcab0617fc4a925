// A line of a server's journal. Steps are written by the run that holds the lock, and the rest by the server itself.
import * as z from 'zod';

export const JOURNAL_VERSION = 1;

const eventSchema = z.object({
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
