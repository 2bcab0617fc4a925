import { totalmem } from 'node:os';
import { expect, test } from 'vitest';
import { built, hostTargets, serversOf } from '../support/cluster.ts';
import { expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const bytesOf = (cluster, name, setting) =>
  cluster.value(name, 'select pg_size_bytes(current_setting($1))::float8', [setting]);

test('`tune` sizes each server from its share of the machine, and gives way to settings', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  const { tuned } = await expectSamePlans(cluster, (await takeSnapshot(cluster)).file, {
    tuned: ({ spec }) => (spec.postgres.tune = 'analytics'),
  });
  const changes = tuned.steps.flatMap((step) => step.changes);
  expect(changes.filter(({ why }) => !why)).toEqual([]);
  expect(changes.map(({ name }) => name)).not.toContain('shared_buffers');

  cluster.spec.postgres.tune = 'analytics';
  cluster.servers.db2 = { ...cluster.places.db2, settings: { work_mem: '5MB' } };
  expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db2', 'db1']);
  const memory = Math.min(totalmem(), process.constrainedMemory() || Infinity);
  expect((await bytesOf(cluster, 'db1', 'effective_cache_size')) / memory).toBeCloseTo(3 / 8, 1);
  expect(await cluster.onEach('show shared_buffers')).toEqual(['16MB', '16MB']);
  expect(await cluster.show('db2', 'work_mem')).toBe('5MB');
  await cluster.expectSettled();

  delete cluster.spec.postgres.tune;
  await cluster.apply();
  expect(await cluster.onEach('show max_worker_processes')).toEqual(['8', '8']);
});

test.for(hostTargets())(
  'a new cluster is sized from its hosts, and follows one that shrinks (%s)',
  async (target, context) => {
    const shrink = (cluster, name, gigabytes) =>
      cluster.sh(
        name,
        `umount /proc/meminfo 2>/dev/null || :; echo 'MemTotal: ${gigabytes * 1_010_000} kB' >/run/meminfo; mount --bind /run/meminfo /proc/meminfo`,
      );
    const cluster = await built(context, target, {
      count: 2,
      prepare: async (each) => {
        each.spec.postgres.tune = 'oltp';
        delete each.settings.shared_buffers;
        await Promise.all([shrink(each, 'db1', 2), shrink(each, 'db2', 1)]);
        expect((await each.run('plan')).stdout).toMatch(
          /shared_buffers +480MB +\(on db1; a quarter of its 1.9 GB of memory/,
        );
      },
    });
    expect(await cluster.onEach('show shared_buffers')).toEqual(['480MB', '240MB']);
    await shrink(cluster, 'db2', 0.995);
    await cluster.expectSettled();
    await shrink(cluster, 'db2', 0.5);
    expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db2']);
    expect(await cluster.onEach('show shared_buffers')).toEqual(['480MB', '120MB']);
  },
);
