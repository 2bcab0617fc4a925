import type { OperationOf } from '../plan/plan.js';
import type { Context } from './context.js';
import { waitFor } from './wait.js';

export async function createSlot(
  context: Context,
  server: string,
  { slot, replace, awaitReceiptBy }: OperationOf<'create-slot'>,
): Promise<void> {
  const control = context.control(server);
  if (replace) await control.dropSlot(slot);
  await control.createSlot(slot);
  if (awaitReceiptBy === undefined) return;
  const start = (await control.replication()).slots.find(({ name }) => name === slot)?.restart ?? 0;
  const standby = context.control(awaitReceiptBy);
  await waitFor(
    context,
    `${awaitReceiptBy} to reach the WAL that ${server} keeps`,
    async () => (await standby.replication()).position >= start,
  );
}
