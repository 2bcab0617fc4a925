// Switchovers whose run goes away.
import { expect } from 'vitest';
import { primaryAmong } from '../failover.ts';
import { until } from '../process.ts';
import { standbysOf } from './outcomes.ts';

/** Starts a switchover, and sends its run that signal once the old primary is fenced and stopping. */
export async function abandon(cluster, from, to, { signal = 'SIGKILL', meanwhile } = {}) {
  const release = await cluster.holdShutdown(from);
  cluster.spec.primary = to;
  const apply = cluster.start('apply', '--yes');
  await until(`${from} to begin its shutdown`, async () => (await cluster.role(from)) === 'down');
  // The servers hear of a death at once, and would decide before `meanwhile` is done. They wait for a silent run.
  apply.child.kill('SIGSTOP');
  await meanwhile?.();
  apply.child.kill(signal);
  await release();
  return apply;
}

export const SWITCHOVER_FAULTS = {
  'a switchover is abandoned before the promotion': async (cluster, primary, writer) => {
    await abandon(cluster, primary, standbysOf(cluster, primary)[0]);
    await writer.progresses();
    expect(await primaryAmong(cluster)).toBe(primary);
    cluster.spec.primary = primary;
  },
  'a switchover is abandoned after the promotion': async (cluster, primary, writer) => {
    const [target] = standbysOf(cluster, primary);
    cluster.spec.primary = target;
    expect((await cluster.applyUntil('promotion')).code).toBe('SIGKILL');
    await writer.progresses();
    expect(await primaryAmong(cluster)).toBe(target);
  },
};
