// How long the certificates of the cluster's own CA last, and when each is renewed. All are in days.

const YEAR = 365;

/** Clients hold the CA's certificate, so it is made to outlast the cluster. */
export const AUTHORITY_DAYS = 30 * YEAR;
/** A server with a timer renews its own, with the CA's key. */
export const SELF_RENEWED_DAYS = 2 * YEAR;
/** A pooler never gets that key, and a local server has no timer. Only an apply renews theirs. */
export const APPLY_RENEWED_DAYS = 10 * YEAR;

/** Well before `check` warns, and with time to spare for a server that is switched off for months. */
export const TIMER_AHEAD_DAYS = 180;
/** For a server's, which a plan renews only where no timer has. */
export const PLAN_AHEAD_DAYS = 30;
/** For a pooler's and for the CA: a cluster may go for years with no apply. */
export const LONG_AHEAD_DAYS = 3 * YEAR;
