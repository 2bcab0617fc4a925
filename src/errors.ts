/** An error whose message is written for the user: it gives the fact, its cause and what to do. No stack is shown. */
export class PgsteadyError extends Error {
  override readonly name: string = 'PgsteadyError';
  /** The server that it happened on, where a step works on several. */
  server?: string;
}

/** The error, with a line on what was done about it. */
export function followedBy(error: PgsteadyError, outcome: string): PgsteadyError {
  return Object.assign(new PgsteadyError(`${error.message}\n${outcome}`), { server: error.server });
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** What to print for an error: a fault in pgsteady itself keeps its stack. */
export function explain(error: unknown): string {
  return error instanceof Error && !(error instanceof PgsteadyError)
    ? (error.stack ?? error.message)
    : messageOf(error);
}
