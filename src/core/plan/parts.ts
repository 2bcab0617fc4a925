// What each step is part of, and what it needs. A step that is refused or fails holds up its own part of the work, and
// whatever needs that part. The rest goes on.

/** A part of the work, by a name that can stand in a sentence. */
export type Part = string;

/** Who takes writes. Every step needs it, since the plan after it counts on that server. */
export const PRIMARY: Part = 'the primary';

/** The servers' configuration and restarts, which are one ordered change. A step is part of it unless it says otherwise. */
export const ROLLOUT: Part = 'the rollout';

/** Getting one server ready and running. Once that fails, the plan is made as if the server were in maintenance. */
export function serverPart({ name }: { name: string }): Part {
  return `the server ${name}`;
}
