// Standbys that are behind, cut off, or below another that is.
import { expect, test } from 'vitest';
import { serverOn } from './edits.js';
import { MB } from './model/wal.js';
import { actsOf, change, promote, scripted, set, textOf } from './script.js';

const awaitedUpstream = ({ applied }, name: string) =>
  applied.steps.find(({ action, server }) => action === 'start' && server === name).operation.upstream;

test('a clone waits for its source to catch up', () =>
  scripted(2, 'async', async ({ edit, apply, commit, slow }) => {
    edit(({ servers }) => (servers.db3 = { ...serverOn(3), cloneFrom: 'db2' }));
    let [latest, copied] = [];
    const beforeStep = ({ action }) => {
      if (action !== 'clone') return;
      slow('h2', 'replay', 10_000);
      latest = commit();
    };
    await apply({ trouble: { beforeStep, afterCall: (method) => method === 'clone' && (copied = latest.isOn('h3')) } });
    expect(copied).toBe(true);
  }));

test('a standby far behind a promoted server is not waited for', () =>
  scripted(3, 'async', async ({ edit, apply, fault, commit }) => {
    fault('h3', 'crashes');
    commit(400 * MB);
    fault('h1', 'loses power');
    edit(promote('db2'));
    const result = await apply();
    expect(textOf(result.reviewed.warnings)).toMatch(/db3 is not waited for: it is .* behind db2/);
    expect(awaitedUpstream(result, 'db3')).toBeUndefined();
  }));

test('a standby far behind the target of a switchover is not waited for', () =>
  scripted(3, 'async', async ({ edit, apply, cut, bulkLoad }) => {
    cut('h1', 'h3');
    bulkLoad();
    edit(promote('db2'));
    const { reviewed, done, error } = await apply();
    expect(error).toBeUndefined();
    expect(done).toContain('switchover db2');
    expect(textOf(reviewed.warnings)).toMatch(/db3 is not waited for: it is .* behind db2/);
  }));

test('a standby below a new copy is not waited for', () =>
  scripted(2, 'async', async ({ edit, apply, fault, bulkLoad }) => {
    fault('h2', 'crashes');
    bulkLoad();
    edit(({ servers }) => (servers.db3 = serverOn(3)), change('db2', { upstream: 'db3' }));
    const result = await apply();
    expect(textOf(result.reviewed.warnings)).toContain('db2 is not waited for: its upstream, db3, is a new copy');
    expect(awaitedUpstream(result, 'db2')).toBeUndefined();
  }));

test('a standby far behind a rewound upstream is not waited for', () =>
  scripted(3, 'async', async ({ edit, apply, fault, commit, world }) => {
    fault('h3', 'crashes');
    commit(400 * MB);
    world.write();
    fault('h1', 'crashes');
    edit(promote('db2'), change('db3', { upstream: 'db1' }));
    const result = await apply();
    expect(result.done).toContain('rewind db1');
    expect(textOf(result.reviewed.warnings)).toMatch(/db3 is not waited for: it is .* behind db1/);
    expect(awaitedUpstream(result, 'db3')).toBeUndefined();
  }));

test('a standby streams again once its slot is back, so the same plan can switch over to it', () =>
  scripted(2, 'async', async ({ edit, apply, byHand, world, upstreamOf }) => {
    byHand('h1').dropSlot([...world.machine('h1').data.slots.keys()][0]);
    world.settle(1000);
    expect(upstreamOf('h2')).toBeUndefined();
    edit(promote('db2'));
    expect((await apply()).done).toEqual(expect.arrayContaining(['create-slot db1', 'switchover db2']));
  }));

/** db3 streams from db2, which is in maintenance and gets no WAL. */
async function starveCascade({ edit, apply, cut, commit, byHand, world }) {
  edit(change('db3', { upstream: 'db2' }));
  await apply();
  cut('h1', 'h2');
  commit(200 * MB);
  byHand('h1').checkpoint();
  world.settle(60_000);
  edit(change('db2', { maintenance: true }));
}

test('a standby that gets no new WAL is not waited for before it moves', () =>
  scripted(3, 'async', async (words) => {
    await starveCascade(words);
    words.edit(change('db3', { upstream: undefined }));
    expect((await words.apply()).error).toBeUndefined();
    expect(words.upstreamOf('h3')).toBe('h1');
  }));

test('a target below a broken upstream is repaired, not refused for its lag', () =>
  scripted(3, 'async', async (words) => {
    await starveCascade(words);
    words.edit(promote('db3'), change('db3', { upstream: undefined }));
    expect((await words.apply()).done).toContain('switchover db3');
  }));

test('a port does not change under a leaving standby that is still needed', () =>
  scripted(2, 'sync', async ({ edit, apply, upstreamOf }) => {
    edit(change('db1', { port: 5433 }), ({ servers, replication }) => {
      [servers.db2, servers.db3] = [undefined, { ...serverOn(3), maintenance: true }];
      replication.synchronous.standbys = ['db3'];
    });
    const refusals = textOf((await apply()).reviewed.refusals);
    expect(refusals).toContain('db2 cannot be told of its new port');
    expect(refusals).toContain('db2 is not removed: the synchronous list still names it');
    expect(upstreamOf('h2')).toBe('h1');
  }));

test("a rewind does not count on another standby's slot", () =>
  scripted(3, 'async', async ({ edit, apply, fault, heal, bulkLoad, world }) => {
    world.write();
    fault('h1', 'loses power');
    fault('h3', 'loses power');
    edit(promote('db2'), change('db1', { upstream: 'db3' }));
    await apply();
    bulkLoad();
    heal();
    const { oldest, wal } = world.machine('h2').data;
    expect(oldest, "db3's slot keeps the fork").toBeLessThanOrEqual(wal.at(-1).history[0].lsn);
    expect(actsOf((await apply()).given)).toEqual(['rebuild db1']);
  }));

test('no restart sends a standby in maintenance back to the former primary', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, upstreamOf }) => {
    edit(promote('db2'));
    await applyUntil('start', 'db1');
    edit(change('db3', { maintenance: true }), set({ shared_buffers: '256MB' }));
    const { reviewed } = await apply();
    expect(textOf(reviewed.refusals)).toContain('db2 is not restarted: db3 still dials the former primary too');
    expect(upstreamOf('h3')).toBe('h2');
  }));
