import type { Spec } from '../../core/spec/spec.js';

/** What an automatic failover can lose, under any manager. */
export function lossWarnings({ replication: { synchronous } }: Spec, maxLag: number | undefined): string[] {
  if (!synchronous)
    return [
      `Replication is asynchronous, so an automatic failover can lose acknowledged commits${maxLag === undefined ? ', with no bound until you set failover.maxLag' : ''}. A primary that was frozen may also acknowledge a few more as it thaws, before it is stopped.`,
    ];
  return synchronous.commit === 'remote_write'
    ? ['With `commit: remote_write`, an automatic failover cannot prove that it loses no acknowledged commit.']
    : [];
}
