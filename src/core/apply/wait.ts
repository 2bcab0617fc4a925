// Polls for a condition, within the rollout's timeout.
import { PgsteadyError, messageOf } from '../../errors.js';
import { HostError } from '../../host/host.js';
import { type Context, Interrupted } from './context.js';

export interface WaitOptions {
  timeoutMs?: number;
  /** Inside a write pause: poll fast, give up at the first error, and do not stop for Ctrl-C. */
  critical?: boolean;
  /** What to try, should it time out. */
  advice?: string;
}

/** A check throws this to end the wait at once. Its other errors mean "not yet", since the server may be starting. */
export class Hopeless extends PgsteadyError {}

export async function waitFor(
  context: Context,
  what: string,
  check: () => Promise<boolean>,
  options: WaitOptions = {},
): Promise<void> {
  const { clock, rollout, signal } = context;
  const { timeoutMs = rollout.timeoutMs, critical = false, advice } = options;
  const start = clock.now();
  let announced = false;
  for (let trouble = ''; ;) {
    try {
      if (await check()) return;
      trouble = '';
    } catch (error) {
      if (critical || error instanceof Hopeless || error instanceof HostError || !(error instanceof PgsteadyError))
        throw error;
      trouble = ` (${messageOf(error)})`;
    }
    const waited = clock.now() - start;
    if (waited >= timeoutMs)
      throw new PgsteadyError(
        `Gave up after ${timeoutMs / 1000} s of waiting for ${what}${trouble}.${advice ? `\n${advice}` : ''}`,
      );
    if (signal?.aborted && !critical) throw new Interrupted();
    if (waited > 3000 && !announced) context.progress.note(`waiting for ${what}`);
    announced ||= waited > 3000;
    await clock.sleep(Math.min(250, Math.max(critical ? 1 : 10, waited / 20)));
  }
}
