// A cluster on the release's guard moves to today's, and is safe at every point on the way.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { asynchronous } from '../support/bad-days.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import { DEADLINE, applyWithRewinds, guarded, namesOf, partition, primaryAmong, whole } from '../support/failover.ts';
import { outlasts } from '../support/faults/outcomes.ts';
import { releaseRoot } from '../support/release.ts';

async function releasedCluster(context, target, options?) {
  const prepare = (cluster) => (cluster.cli = join(releaseRoot(), 'dist/cli.cjs'));
  const cluster = await guarded(context, target, { prepare, ...options });
  cluster.cli = undefined;
  await whole(cluster);
  return cluster;
}

async function withNewGuard(cluster) {
  const states = await Promise.all(
    namesOf(cluster).map((name) => cluster.sh(name, `systemctl is-active ${DEADLINE} || :`)),
  );
  return namesOf(cluster).filter((_, index) => states[index] === 'active');
}

const HALF_WAY = {
  'only the primary has the new guard': async (cluster) => {
    await cluster.applyUntil('db2 configure-failover');
    expect(await withNewGuard(cluster)).toEqual(['db1']);
  },
  'one standby has the old guard': async (cluster) => {
    cluster.servers.db2.maintenance = true;
    await cluster.apply();
    delete cluster.servers.db2.maintenance;
    expect(await withNewGuard(cluster)).toEqual(['db1', 'db3']);
  },
};

test.runIf(isFull)('the move takes no failover and no fence, with a witness too', async (context) => {
  const cluster = await releasedCluster(context, 'bookworm', { count: 2, witness: true });
  const [writer, started] = [await cluster.writer(), await cluster.startTimes()];
  expect(new Set(serversOf(await cluster.apply(), 'configure-failover'))).toEqual(new Set(['db1', 'db2']));
  await outlasts(cluster, 'db1', writer);
  expect([await withNewGuard(cluster), await cluster.startTimes()]).toEqual([['db1', 'db2'], started]);
  await cluster.expectSettled();

  await cluster.host('db1').powerOff();
  await primaryAmong(cluster, ['db2']);
  await cluster.host('db1').boot();
  await writer.verify('db2');
});

test.runIf(isFull).for(Object.keys(HALF_WAY))('there is exactly one writer while %s', async (state, context) => {
  const cluster = await releasedCluster(context, 'trixie', { edit: asynchronous });
  const [writer, started] = [await cluster.writer(), await cluster.startTimes()];
  await HALF_WAY[state](cluster);
  await outlasts(cluster, 'db1', writer);
  expect(await cluster.startTimes()).toEqual(started);

  const heal = await partition(cluster, ['db1']);
  const primary = await primaryAmong(cluster, ['db2', 'db3']);
  await writer.progresses();
  await heal();
  await applyWithRewinds(cluster);
  expect([await whole(cluster), await withNewGuard(cluster)]).toEqual([primary, namesOf(cluster)]);
  await writer.verify(primary, { lossy: true });
  await cluster.expectSettled();
});
