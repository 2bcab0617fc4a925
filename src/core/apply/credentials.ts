// The replication password, and those that are derived from it.
import { PgsteadyError } from '../../errors.js';
import { derivedPassword, generatePassword } from '../../postgres/scram.js';
import { allSettled } from '../../promises.js';
import type { OperationOf } from '../plan/plan.js';
import type { Context } from './context.js';

export async function credentials(
  context: Context,
  server: string,
  { keptBy, setRole, copyTo }: OperationOf<'credentials'>,
): Promise<void> {
  const password =
    (keptBy === undefined ? undefined : await context.control(keptBy).readPassword()) ?? generatePassword();
  await allSettled(copyTo.map((name) => context.control(name).writePassword(password)));
  if (setRole) await context.control(server).setReplicationRole(password);
}

export async function derivedPasswordFrom(context: Context, server: string, role: string): Promise<string> {
  const password = await context.control(server).readPassword();
  if (password === undefined) throw new PgsteadyError(`${server} no longer has the replication password.`);
  return derivedPassword(password, role);
}
