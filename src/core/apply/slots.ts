import { slotOf } from '../../postgres/names.js';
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

/**
 * A standby's new slot begins at its last restartpoint. That may be more than maxRetainedWal back, and then the next
 * restartpoint invalidates it. So each is brought to where its reader is, which only a slot that is in use shows.
 */
export async function advanceSlotsOn(context: Context, target: string, primary: string): Promise<void> {
  const { position, slots } = await context.control(primary).replication();
  const own = context.spec.servers.filter(({ name }) => name === primary).map((server) => slotOf(server));
  const control = context.control(target);
  for (const { name, physical, active, restart } of slots)
    if (physical && active && restart !== undefined) await control.advanceSlot(name, restart);
  for (const name of own) await control.advanceSlot(name, position);
}
