// Reloads one server, and undoes that if it does not stream again.
import { PgsteadyError } from '../../errors.js';
import type { OperationOf } from '../plan/plan.js';
import { type Context, isRecoverable } from './context.js';
import { awaitQuorum, awaitStreaming } from './gates.js';

export async function configure(
  context: Context,
  server: string,
  { config, keep, upstream, previous }: OperationOf<'configure'>,
): Promise<void> {
  const control = context.control(server);
  await awaitQuorum(context, keep);
  const receiver = upstream === undefined ? undefined : (await control.replication()).receiver;
  await control.configure(config);
  if (upstream === undefined) return;
  try {
    await awaitStreaming(context, server, upstream, receiver?.pid);
  } catch (error) {
    if (!previous || !isRecoverable(error)) throw error;
    await control.configure(previous);
    throw new PgsteadyError(`${error.message}\nIts old configuration is back.`);
  }
}
