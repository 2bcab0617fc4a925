// Promotions that were cut short, called off or tried again.
import { expect, test } from 'vitest';
import { actsOf, change, promote, scripted, textOf } from './script.js';

test('an unfenced primary is not adopted over its stopped successor', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, refused, fault, heal }) => {
    fault('h1', 'is cut off from everything');
    edit(promote('db2'));
    await apply();
    fault('h2', 'loses power');
    edit(promote('db3'));
    await applyUntil('failover');
    heal();
    edit(promote('db1'));
    const refusals = await refused();
    expect(textOf(refusals)).toContain('db1, db3 and db2 have each been made the primary');
    expect(actsOf(refusals)).toEqual(['fence db3:db2']);
  }));

test('a replaced primary is never adopted without consent, though its successor is only a standby now', () =>
  scripted(2, 'async', async ({ edit, apply, refused, fault, heal, byHand, writers }) => {
    fault('h1', 'is cut off from everything');
    edit(promote('db2'));
    await apply();
    byHand('h2').fence();
    heal();
    edit(promote('db1'));
    expect(writers()).toEqual(['h1']);
    expect(actsOf(await refused())).toEqual(['fence db2']);
  }));

test('a failover that is tried again still warns of a twin timeline', async () => {
  const counts = await scripted(2, 'async', async ({ edit, apply, applyUntil, fault }) => {
    edit(promote('db2'));
    await applyUntil('start', 'db1');
    fault('h2', 'loses power');
    edit(promote('db1'));
    const first = await applyUntil('failover');
    const second = await apply();
    for (const { given } of [first, second]) expect(textOf(given)).toContain('it starts a second timeline 2');
  });
  expect(counts).toMatchObject({ failovers: 1, endedAtTwinTimelines: 1 });
});

test('a failover that is tried again promises no more of the boot check', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, fault, heal }) => {
    fault('h1', 'loses power');
    fault('h3', 'loses power');
    edit(promote('db2'));
    const first = await applyUntil('failover');
    heal('h3');
    const second = await apply();
    for (const { given } of [first, second]) expect(textOf(given)).toContain('Nothing is sure to hold it back');
    expect(second.done).toContain('failover db2');
  }));

test('a failover names the source of a switchover that never happened', () =>
  scripted(3, 'async', async ({ edit, applyUntilRecorded, refused, fault, writers }) => {
    edit(promote('db3'), change('db1', { promotable: false }));
    await applyUntilRecorded();
    fault('h1', 'is cut off from everything');
    fault('h3', 'loses power');
    edit(promote('db2'));
    expect(textOf(await refused())).toMatch(
      /db1 cannot be seen. If the last promotion was never finished.* take writes/,
    );
    expect(writers()).toEqual(['h1']);
  }));

test('there is no failover while a standby streams from the primary before the last', () =>
  scripted(3, 'async', async ({ edit, applyUntilRecorded, refused, fault }) => {
    edit(promote('db2'));
    await applyUntilRecorded();
    fault('h1', 'is cut off from the workstation');
    fault('h2', 'loses power');
    edit(promote('db3'));
    const refusals = await refused();
    expect(textOf(refusals)).toContain('db1 cannot be used from here, but db3 still streams from it');
    expect(actsOf(refusals)).toEqual([]);
  }));

test('calling off a failover keeps the timelines that were known', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, fault, heal, world, writers }) => {
    fault('h3', 'loses power');
    for (const name of ['db2', 'db1']) {
      edit(promote(name));
      await apply();
    }
    fault('h1', 'loses power');
    heal('h3');
    edit(promote('db3'));
    await apply();
    fault('h3', 'is cut off from everything');
    edit(promote('db2'));
    await applyUntil('failover');
    heal('h3');
    edit(promote('db3'));
    expect((await apply()).done).toContain('reinstate db3');

    // Its higher timeline must not make db1 pass for a server that was promoted since.
    fault('h3', 'crashes');
    heal('h1');
    expect(['h1', 'h3'].map((host) => world.machine(host).data.wal.at(-1).timeline)).toEqual([3, 2]);
    await apply({ consents: false });
    expect(writers()).toEqual(['h3']);
  }));

test('a promotion that was never carried out hides no other', () =>
  scripted(3, 'async', async ({ edit, applyUntilRecorded, apply, fault, byHand, world, writers }) => {
    edit(promote('db2'));
    await applyUntilRecorded();
    world.settle(100);
    fault('h1', 'crashes');
    byHand('h3').promote();
    world.settle(100);
    fault('h3', 'crashes');
    edit(promote('db3'));
    const { done } = await apply({ consents: false });
    expect(done).toEqual(expect.arrayContaining(['fence db1', 'start db3']));
    expect(writers()).toEqual(['h3']);
  }));

test('an earlier primary can be promoted when its replacement never was', () =>
  scripted(3, 'async', async ({ edit, apply, fault, heal, writers, abandonTwoFailovers }) => {
    fault('h1', 'loses power');
    await abandonTwoFailovers();
    heal();
    edit(promote('db1'));
    expect((await apply()).done).toEqual(expect.arrayContaining(['fence db1', 'failover db1']));
    expect(writers()).toEqual(['h1']);
  }));

test('a standby that has been fenced confirms nothing', () =>
  scripted(3, 'sync', async ({ edit, apply, applyUntilRecorded, fault, heal }) => {
    fault('h1', 'is cut off from everything');
    edit(promote('db3'));
    await apply();
    edit(promote('db2'));
    await applyUntilRecorded();
    heal();
    edit(promote('db3'));
    const { done, reviewed, error } = await apply();
    expect(done).toEqual(expect.arrayContaining(['fence db1', 'fence db2']));
    expect(reviewed.steps.filter(({ operation }) => operation.confirm)).toEqual([]);
    expect(error).toBeUndefined();
  }));

test('no standby is pointed at a former primary in maintenance', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, fault, upstreamOf }) => {
    edit(promote('db2'));
    await applyUntil('start', 'db1');
    fault('h1', 'reboots');
    edit(change('db1', { maintenance: true }), change('db3', { upstream: 'db1' }));
    const { reviewed } = await apply();
    expect(textOf(reviewed.refusals)).toContain('db3 cannot be made to stream from db1');
    expect(upstreamOf('h3')).toBe('h2');
  }));

test('a switchover promotes only once its target has replayed the shutdown checkpoint', () =>
  scripted(2, 'async', async ({ edit, apply, world, writers }) => {
    edit(promote('db2'));
    const afterCall = (method) => {
      if (method !== 'demote') return;
      // The last record never arrived, so the target has replayed just up to where that starts.
      world.referee.conduct.disturbed();
      const { data } = world.machine('h2');
      data.replayed = --data.wal.length;
    };
    const { error } = await apply({ trouble: { afterCall } });
    expect(error?.message).toMatch(/to replay the last record of db1[^]*db1 is the primary again/);
    expect(writers()).toEqual(['h1']);
  }));

test('the old primary returns only once a target that is slow to promote has been stopped', () =>
  scripted(2, 'async', async ({ edit, apply, world, slow, heal, writers }) => {
    edit(promote('db2'));
    const { error } = await apply({ trouble: { afterCall: (method) => method === 'demote' && slow('h2', 'promote') } });
    expect(error?.message).toContain('db2 was not promoted, and db1 is the primary again');
    heal();
    world.settle(1000);
    expect(writers()).toEqual(['h1']);
  }));

test('a failover is called off if the primary comes back before it is recorded', () =>
  scripted(2, 'async', async ({ edit, apply, fault, heal, world, writers }) => {
    fault('h1', 'is cut off from everything');
    world.settle(100);
    edit(promote('db2'));
    const beforeStep = () => {
      heal();
      world.settle(100);
    };
    const { error } = await apply({ trouble: { beforeStep } });
    expect(error?.message).toContain('db2 streams from db1 again, so that is alive');
    expect(writers()).toEqual(['h1']);
  }));

test('a primary whose boot check waits for its reinstatement is started once', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, fault, heal, writers, world }) => {
    fault('h1', 'loses power');
    edit(promote('db2'));
    await applyUntil('failover');
    heal();
    edit(promote('db1'));
    let early;
    const beforeStep = ({ action, server }) => {
      if (action !== 'start' || server !== 'db1') return;
      world.settle(5000);
      early = writers();
    };
    expect((await apply({ trouble: { beforeStep } })).done.slice(0, 2)).toEqual(['reinstate db1', 'start db1']);
    expect(early).toEqual([]);
    expect(writers()).toEqual(['h1']);
  }));

test('a stopped standby takes over without the delay that it had', () =>
  scripted(2, 'async', async ({ edit, apply, fault, writers }) => {
    edit(({ servers }) => (servers.db2.delay = '1h'));
    await apply();
    fault('h1', 'loses power');
    fault('h2', 'crashes');
    edit(promote('db2'), ({ servers }) => delete servers.db2.delay);
    await apply();
    expect(writers()).toEqual(['h2']);
  }));
