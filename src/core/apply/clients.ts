// Has whoever planned to hold clients during a stop do so.
import type { ClientHold } from '../plan/plan.js';
import type { ClientHolder, Context } from './context.js';

function holderOf({ clientHolders }: Context, { by }: ClientHold): ClientHolder {
  const holder = clientHolders.get(by);
  if (!holder) throw new Error(`${by} has planned to hold clients, and cannot.`);
  return holder;
}

export function withPause(
  context: Context,
  hold: ClientHold | undefined,
  work: (begin: () => Promise<void>) => Promise<void>,
): Promise<void> {
  return hold ? holderOf(context, hold).withPause(context, hold, work) : work(() => Promise.resolve());
}

export function whileDrained(context: Context, hold: ClientHold | undefined, work: () => Promise<void>): Promise<void> {
  return hold ? holderOf(context, hold).whileDrained(context, hold, work) : work();
}
