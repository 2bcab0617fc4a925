import { type Actions, type Context, isRecoverable } from '../../core/apply/context.js';
import { derivedPasswordFrom } from '../../core/apply/credentials.js';
import type { Change, Step } from '../../core/plan/plan.js';
import { PgsteadyError } from '../../errors.js';
import { quoteIdentifier, quoteLiteral } from '../../postgres/quote.js';
import { storedForm } from '../../postgres/scram.js';
import { revealPassword } from './observe/observe.js';
import type { AccessOperation } from './plan/work.js';

async function tryLogins(context: Context, { trials, servers }: NonNullable<AccessOperation['logins']>): Promise<void> {
  for (const { key, settings } of trials) {
    for (const server of servers) {
      try {
        await context.control(server).tryLogin(settings);
      } catch (error) {
        if (!isRecoverable(error)) throw error;
        throw new PgsteadyError(
          `With ${key}, every such login to ${server} would fail, so nothing was changed:\n${error.message}`,
        );
      }
    }
  }
}

/** Only a verifier leaves the workstation. */
async function changeCatalog(
  context: Context,
  { batches, logins, passwords = [] }: AccessOperation,
  { server }: Step,
): Promise<void> {
  if (logins) await tryLogins(context, logins);
  const rotations = await Promise.all(
    passwords.map(async ({ role, secret, iterations }) => {
      const password =
        secret === 'derived'
          ? await derivedPasswordFrom(context, server, role)
          : revealPassword(secret, context.config);
      return `alter role ${quoteIdentifier(role)} password ${quoteLiteral(await storedForm(password, iterations))}`;
    }),
  );
  for (const { database, statements } of batches) {
    const all = statements === batches.at(-1)?.statements ? [...statements, ...rotations] : statements;
    if (all.length > 0) await context.control(server).execute(all, database);
  }
}

function isNewPassword({ name, before }: Change): boolean {
  return before !== undefined && /^roles(?:\.[\w-]+|\[".*"\])\.password$/.test(name);
}

export const accessActions: Actions<AccessOperation> = {
  roles: { run: changeCatalog, mayJoinReview: isNewPassword },
  tablespace: { run: changeCatalog },
  database: { run: changeCatalog },
  extensions: { run: changeCatalog },
  drop: { run: changeCatalog },
};
