// What a member last heard from the primary's guard, and keeps on disk.
import * as z from 'zod';

export const heardSchema = z.object({
  version: z.literal(1),
  server: z.string(),
  epoch: z.int(),
  timeline: z.int(),
  /** By the primary's clock, in seconds. */
  time: z.number(),
  /** synchronous_standby_names and synchronous_commit, as they were in force. */
  names: z.string(),
  level: z.string(),
  /** The position in the WAL from which they had been. */
  since: z.number(),
});

export type Heard = z.output<typeof heardSchema>;

/** The next report replaces one that is damaged. */
export function parseHeard(text: string | undefined): Heard | undefined {
  try {
    return heardSchema.safeParse(JSON.parse(text ?? '')).data;
  } catch {
    return undefined;
  }
}
