// A token that approves nothing was mistyped, is left over, or was given for a state that has passed.
import type { Plan } from './plan.js';

const TOKEN = /^[a-z]+:\S+@[\da-f]{6}$/;

function warningFor(token: string, { warnings, refusals }: Plan): string {
  // It may be a secret that went into the wrong variable.
  if (!TOKEN.test(token))
    return 'A consent that was given is no token, which looks like failover:orders/db1:db2@9f3c1a.';
  const act = token.slice(0, token.lastIndexOf('@') + 1);
  return [...warnings, ...refusals].some((notice) => notice.token?.startsWith(act))
    ? `The consent ${token} was for an earlier state of the servers, and approves nothing now.`
    : `The consent ${token} matches nothing in this plan.`;
}

/** For the plan that a run starts with. Once its steps are done, every token is unused. */
export function withUnusedConsent(plan: Plan, allow: readonly string[] = []): Plan {
  const unused = allow.filter((token) => !plan.consents?.includes(token));
  const messages = new Set(unused.map((token) => warningFor(token, plan)));
  return { ...plan, warnings: [...plan.warnings, ...[...messages].map((message) => ({ message }))] };
}
