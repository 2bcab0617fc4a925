// A primary whose disk is put back to a snapshot.
import { expect, test } from 'vitest';
import { asynchronous, health, startByHand, statusOf } from '../support/bad-days.ts';
import { built, isFull, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';

/** Leaves db1 stopped, as it was before the table `later` was made and `meanwhile` ran. */
async function putBack(cluster, meanwhile?) {
  const dataDir = cluster.dataDir('db1');
  await cluster.stop('db1');
  await cluster.sh('db1', `cp -a '${dataDir}' '${dataDir}.snapshot'`);
  await startByHand(cluster, 'db1');
  await meanwhile?.();
  await cluster.sql('db1', 'create table later as select generate_series(1, 20000) as id');
  for (const name of Object.keys(cluster.servers).slice(1)) await cluster.caughtUp(name, 'db1');
  await cluster.stop('db1');
  await cluster.sh('db1', `rm -r '${dataDir}'; mv '${dataDir}.snapshot' '${dataDir}'`);
}

async function failOver(cluster) {
  cluster.spec.primary = 'db2';
  const { message, token } = await cluster.refusal();
  expect(message).toContain('which fences db1 and needs consent');
  await cluster.apply('--allow', token);
  expect([await cluster.role('db1'), await cluster.value('db2', 'select count(*)::int from later')]).toEqual([
    'down',
    20000,
  ]);

  // Its position is behind the fork, and still it cannot follow.
  const rebuild = await cluster.refusal();
  expect(rebuild.token).toMatch(/^rebuild:orders\/db1@/);
  expect(serversOf(await cluster.apply('--allow', rebuild.token), 'clone')).toEqual(['db1']);
  expect(await cluster.value('db1', 'select count(*)::int from later')).toBe(20000);
  await cluster.expectSettled();
}

test('is refused, stopped or running, and a failover keeps the later commits', async (context) => {
  const cluster = await built(context, 'local', { count: 2, edit: asynchronous });
  await putBack(cluster);
  const refused = /db1, has lost WAL that db2 holds[^]*set `primary: db2`/;
  expect(await cluster.fails()).toMatch(refused);
  expect(await cluster.role('db1')).toBe('down');

  await startByHand(cluster, 'db1');
  expect(await cluster.fails()).toMatch(refused);
  expect((await statusOf(cluster, 'db2')).state).toBe('stuck, with WAL that db1 has lost');
  expect((await health(cluster)).level).toBe('critical');
  await failOver(cluster);
});

test.runIf(isFull)('is seen after it has written past its standby, which can be rebuilt instead', async (context) => {
  const cluster = await built(context, 'local', { count: 2, edit: asynchronous });
  await putBack(cluster);
  await startByHand(cluster, 'db1');
  // More than a segment, since the shutdown has taken db2 into the next.
  await cluster.sql(
    'db1',
    "create table other as select repeat('x', 300 + id % 50) from generate_series(1, 60000) as id",
  );
  await until('db2 to receive that', () =>
    cluster.value('db2', 'select pg_last_wal_receive_lsn() > pg_last_wal_replay_lsn()'),
  );
  expect(await cluster.fails()).toContain('db1, has lost WAL that db2 holds');

  const { code, output } = await cluster.run('rebuild', 'db2', '--yes');
  expect([code, output]).toEqual([1, expect.stringContaining('may hold acknowledged commits')]);
  expect((await cluster.run('rebuild', 'db2', '--yes', '--allow', /--allow (\S+)/.exec(output)[1])).code).toBe(0);
  expect(await cluster.value('db2', 'select count(*)::int from other')).toBe(60000);
  await cluster.expectSettled();
});

test.runIf(isFull)('is seen when the snapshot is of an earlier timeline', async (context) => {
  const cluster = await built(context, 'local', { count: 2, edit: asynchronous });
  await putBack(cluster, async () => {
    for (const name of ['db2', 'db1']) {
      cluster.spec.primary = name;
      await cluster.apply();
    }
  });
  expect(await cluster.fails()).toContain('db1, has lost WAL that db2 holds');
  await failOver(cluster);
});
