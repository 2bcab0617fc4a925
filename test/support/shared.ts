// Saves `npm test` the building of a cluster for each scenario.
import { afterAll, onTestFailed, onTestFinished } from 'vitest';
import { TestCluster, built, isFull } from './cluster.ts';

/**
 * Gives a stand-in for `built`, for scenarios of one file that can follow each other on one local cluster. Each must
 * leave it whole and settled, and work from a new cluster too: it gets one on hosts, in `test:full`, when it is run
 * alone, and after a failure.
 */
export function sharedCluster(options?) {
  let cluster;
  const discard = async () => {
    await cluster?.destroy();
    cluster = undefined;
  };
  afterAll(discard);

  return async (context, target) => {
    if (isFull || target !== 'local') return built(context, target, options);
    onTestFailed(discard);
    onTestFinished(() => cluster?.stopWriters());
    if (!cluster) {
      cluster = await TestCluster.create(target, options);
      await cluster.build(options?.edit);
    }
    return cluster;
  };
}
