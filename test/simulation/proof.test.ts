// "Nothing acknowledged is lost" is said when it is true, and never in a history where a commit is lost.
import { expect, test } from 'vitest';
import { actsOf, commitRule, promote, scripted, textOf } from './script.js';

const PROVEN = 'Nothing acknowledged is lost';
const AT_RISK = 'Commits that db1 acknowledged may be lost';

test('with every listed standby cut off and compared, nothing is lost, and the rewind needs no consent', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, commit, world }) => {
    const last = commit();
    world.write();
    fault('h1', 'crashes');
    edit(promote('db2'));
    const { given, done } = await apply();
    expect(textOf(given)).toContain(PROVEN);
    expect(actsOf(given)).toEqual(['failover db1:db2']);
    expect(done).toContain('rewind db1');
    expect(last.isOn('h2')).toBe(true);
  }));

test('one listed standby too few proves nothing', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, cut, commit }) => {
    cut('h1', 'h2');
    const last = commit();
    fault('h1', 'loses power');
    fault('h3', 'loses power');
    edit(promote('db2'));
    expect(textOf((await apply()).given)).toContain(`${AT_RISK}: db3 may have confirmed commits`);
    expect([last.isAcknowledged(), last.isOn('h2')]).toEqual([true, false]);
  }));

test.each(['remote_write', 'on'])('a power cut loses what remote_write confirmed, with %s in the spec by now', (now) =>
  scripted(2, 'sync', async ({ edit, apply, slow, blackout, commit }) => {
    edit(commitRule({ commit: 'remote_write' }));
    await apply();
    slow('h2', 'flush');
    const last = commit();
    blackout('h1');
    edit(promote('db2'), commitRule({ commit: now }));
    expect(textOf((await apply()).given)).toContain(`${AT_RISK}: with \`commit: remote_write\``);
    expect([last.isAcknowledged(), last.isOn('h2')]).toEqual([true, false]);
  }),
);

test('with `commit: on`, the same power cut loses nothing that was acknowledged', () =>
  scripted(2, 'sync', async ({ edit, apply, slow, blackout, commit }) => {
    slow('h2', 'flush');
    const last = commit();
    blackout('h1');
    edit(promote('db2'));
    expect(textOf((await apply()).given)).toContain(PROVEN);
    expect([last.isAcknowledged(), last.isOn('h2')]).toEqual([false, false]);
  }));

test('a count that was lowered while the target was away proves nothing', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, heal, commit }) => {
    edit(commitRule({ count: 2 }));
    await apply();
    fault('h2', 'loses power');
    edit(commitRule({ count: 1 }));
    await apply();
    const last = commit();
    fault('h1', 'loses power');
    fault('h3', 'loses power');
    heal('h2');
    edit(promote('db2'));
    expect(textOf((await apply()).given)).toContain(`${AT_RISK}: the spec's synchronous list is weaker`);
    expect([last.isAcknowledged(), last.isOn('h2')]).toEqual([true, false]);
  }));

test('a change of the list that was cut short proves nothing, even once the spec is put back', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, cut, commit }) => {
    edit(commitRule({ count: 2 }));
    await apply();
    edit(commitRule({ count: 1 }));
    await apply({ trouble: { killAfter: (method, server) => method === 'configure' && server === 'db1' } });
    cut('h1', 'h2');
    const last = commit();
    fault('h1', 'loses power');
    fault('h3', 'loses power');
    edit(promote('db2'), commitRule({ count: 2 }));
    expect(textOf((await apply()).given)).toContain(`${AT_RISK}: no synchronous quorum is on record`);
    expect([last.isAcknowledged(), last.isOn('h2')]).toEqual([true, false]);
  }));

test('a new list proves nothing until it holds what was acknowledged before it', () =>
  scripted(2, 'async', async ({ edit, apply, fault, slow, commit }) => {
    slow('h2', 'receive');
    const last = commit();
    edit(({ replication }) => (replication.synchronous = { standbys: ['db1', 'db2'] }));
    expect((await apply()).error?.message).toContain('to keep up with db1');
    fault('h1', 'loses power');
    edit(promote('db2'));
    expect(textOf((await apply()).given)).toContain(`${AT_RISK}: no synchronous quorum is on record`);
    expect([last.isAcknowledged(), last.isOn('h2')]).toEqual([true, false]);
  }));

test('an old primary that comes back has no commit confirmed by a standby that the proof counted', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, heal, commit, world }) => {
    fault('h1', 'is cut off from everything');
    world.settle(100);
    edit(promote('db2'));
    let late;
    const beforeStep = ({ action }) => {
      if (action !== 'failover') return;
      heal();
      late = commit();
    };
    const { given, done } = await apply({ trouble: { beforeStep } });
    expect(textOf(given)).toContain(PROVEN);
    expect(done).toContain('failover db2');
    expect(late.isAcknowledged()).toBe(false);
  }));

test('a standby that proves to be ahead once its WAL is replayed stops the failover', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, cut, slow, commit, writers }) => {
    cut('h1', 'h2');
    slow('h3', 'replay', 40_000);
    expect(commit().isAcknowledged()).toBe(true);
    fault('h1', 'loses power');
    // After a restart, its position shows only what it has replayed.
    fault('h3', 'reboots');
    edit(promote('db2'));
    const { error } = await apply({ trouble: { duringReview: () => slow('h3', 'replay', 10_000) } });
    expect(error?.message).toContain('db3 is further ahead than db2, which was not promoted');
    expect(writers()).toEqual([]);
  }));

test('a failover that loses commits names the standby that has them', () =>
  scripted(3, 'async', async ({ edit, apply, fault, cut, commit }) => {
    cut('h1', 'h2');
    commit();
    fault('h1', 'loses power');
    edit(promote('db2'));
    expect(textOf((await apply()).given)).toMatch(/db3 is further ahead by .*: consider `primary: db3`/);
  }));

test("the old primary's files void the proof, if someone else has changed them", () =>
  scripted(3, 'sync', async ({ edit, preview, fault, world }) => {
    world.write();
    fault('h1', 'crashes');
    world.settle(100);
    edit(promote('db2'));
    expect(textOf(preview().refusals)).toContain(PROVEN);
    expect(textOf(preview(({ db1 }) => (db1.configEdited = true)).refusals)).toContain(
      `${AT_RISK}: someone has changed the configuration files of db1`,
    );
  }));

test('a lossless failover proves nothing of what an earlier one left behind', () =>
  scripted(4, 'sync', async ({ edit, apply, preview, fault, cut, heal, commit, world }) => {
    cut('h1', 'h2');
    cut('h1', 'h3');
    expect(commit().isAcknowledged()).toBe(true);
    fault('h1', 'loses power');
    fault('h4', 'loses power');
    edit(promote('db2'), commitRule({ standbys: ['db2', 'db3'] }));
    expect(textOf((await apply()).given)).toContain(AT_RISK);
    world.write();
    fault('h2', 'crashes');
    edit(promote('db3'));
    expect(textOf((await apply()).given)).toContain(PROVEN);
    heal();
    expect(actsOf(preview().refusals)).toEqual(['rewind db1', 'rewind db4']);
  }));

test('while the primary still writes, a standby that was looked at last is not taken to have diverged', () =>
  scripted(3, 'sync', async ({ edit, preview }) => {
    edit(promote('db2'));
    const asSeen = ({ db1, db3 }) => {
      db1.host.disk.freeBytes = 0;
      db3.data.position += 100;
    };
    const { steps } = preview(asSeen, [preview(asSeen).refusals[0].token]);
    const actions = steps.map(({ action }) => action);
    expect(actions).toContain('failover');
    expect(actions).not.toContain('rewind');
  }));
