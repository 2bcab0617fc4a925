import type { Context } from '../../apply/context.js';
import { derivedPasswordFrom } from '../../apply/credentials.js';
import { quoteIdentifier, quoteLiteral } from '../../postgres/quote.js';
import { scramVerifier } from '../../postgres/scram.js';
import { revealPassword } from '../observe/observe.js';
import type { AccessOperation } from '../plan/work.js';

/** Only a verifier leaves the workstation. */
export async function changeCatalog(
  context: Context,
  server: string,
  { batches, passwords = [] }: AccessOperation,
): Promise<void> {
  const rotations = await Promise.all(
    passwords.map(async ({ role, secret }) => {
      const password =
        secret === 'derived'
          ? await derivedPasswordFrom(context, server, role)
          : revealPassword(secret, context.config);
      return `alter role ${quoteIdentifier(role)} password ${quoteLiteral(await scramVerifier(password))}`;
    }),
  );
  for (const { database, statements } of batches) {
    const all = statements === batches.at(-1)?.statements ? [...statements, ...rotations] : statements;
    if (all.length > 0) await context.control(server).execute(all, database);
  }
}
