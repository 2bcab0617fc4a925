// A switchover whose run goes away is ended by its two servers.
import { expect, test } from 'vitest';
import { built, hostTargets, isFull, serversOf, targets } from '../support/cluster.ts';
import { guarded, primaryAmong, whole } from '../support/failover.ts';
import { abandon } from '../support/faults/switchovers.ts';
import { until } from '../support/process.ts';

async function expectSwitchoverOnNextApply(cluster, writer) {
  expect(serversOf(await cluster.apply(), 'switchover')).toEqual(['db2']);
  await writer.verify('db2');
  await cluster.expectSettled();
}

test.for(targets('local'))(
  'on %s, the old primary returns, with every standby that its commits need',
  async (target, context) => {
    const cluster = await built(context, target, { edit: ({ spec }) => (spec.replication.synchronous.count = 2) });
    const writer = await cluster.writer();
    await abandon(cluster, 'db1', 'db2');
    await writer.progresses();
    expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
    await expect
      .poll(async () => (await cluster.run('events', '--kind', 'switchover')).stdout)
      .toContain('it is abandoned');
    await expectSwitchoverOnNextApply(cluster, writer);
  },
);

test.for(targets('local'))(
  'on %s, it comes back as the standby that commits on a promoted target wait for',
  async (target, context) => {
    const cluster = await built(context, target, { count: 2 });
    const writer = await cluster.writer();
    cluster.spec.primary = 'db2';
    expect((await cluster.applyUntil('promotion')).code).toBe('SIGKILL');
    await primaryAmong(cluster, ['db2']);
    await writer.progresses();
    expect(await cluster.senders('db2')).toEqual({ db1: 'quorum' });
    expect(serversOf(await cluster.apply(), 'start')).toEqual([]);
    await writer.verify('db2');
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('a run that goes silent is given up, and can do no harm when it wakes', async (context) => {
  const cluster = await built(context, 'local');
  const writer = await cluster.writer();
  const apply = await abandon(cluster, 'db1', 'db2', { signal: 'SIGSTOP' });
  await writer.progresses();
  apply.child.kill('SIGCONT');
  expect((await apply.done).code).toBe(1);
  expect(await cluster.onEach('select pg_is_in_recovery()')).toEqual([false, true, true]);
  await expectSwitchoverOnNextApply(cluster, writer);
});

test.runIf(isFull).for(hostTargets())(
  'on %s, unknown stays fenced, through a reboot too, and nobody is elected',
  async (target, context) => {
    const cluster = await guarded(context, target);
    await whole(cluster);
    const writer = await cluster.writer();
    await abandon(cluster, 'db1', 'db2', { meanwhile: () => cluster.host('db2').powerOff() });
    await cluster.host('db1').powerOff();
    await cluster.host('db1').boot();
    await until('an election to be refused', () =>
      cluster.sh('db3', "journalctl -u pgsteady-orders-guard | grep 'switchover to db2 is not decided'"),
    );
    expect([await cluster.role('db1'), await cluster.role('db3')]).toEqual(['standby', 'standby']);

    await cluster.host('db2').boot();
    await writer.progresses();
    expect(await primaryAmong(cluster)).toBe('db1');
    await expectSwitchoverOnNextApply(cluster, writer);
  },
);

test.runIf(isFull)('with automatic failover, the old primary returns before anyone is elected', async (context) => {
  const cluster = await guarded(context, 'trixie', { count: 2, witness: true });
  await whole(cluster);
  const writer = await cluster.writer();
  await abandon(cluster, 'db1', 'db2');
  await writer.progresses();
  expect(await whole(cluster)).toBe('db1');
  await expectSwitchoverOnNextApply(cluster, writer);
});
