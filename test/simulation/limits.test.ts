// The five limits, which must be as high on a standby as in the WAL that it replays.
import { expect, test } from 'vitest';
import { serverOn } from './edits.js';
import { change, promote, restartBy, scripted, set, textOf } from './script.js';

const startsWith = ({ applied }, name: string) =>
  applied.steps.find(({ action, server }) => action === 'start' && server === name)?.operation.startup.config.settings;

test('a limit that is left written at its default needs no restart', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil, world }) => {
    edit(set({ max_connections: 50, max_prepared_transactions: 10 }));
    await applyUntil('restart', 'db1');
    expect(world.machine('h2').files.settings.max_connections).toBe('100');
    edit(set({ max_connections: undefined }));
    expect((await apply()).done.filter((step) => step.startsWith('restart'))).toEqual(['restart db1']);
  }));

test('a delayed clone of a clone keeps its limits', () =>
  scripted(1, 'async', async ({ edit, apply, limitsOf }) => {
    edit(set({ max_locks_per_transaction: 32 }), ({ servers }) => {
      servers.db2 = serverOn(2);
      servers.db3 = { ...serverOn(3), cloneFrom: 'db2', delay: '1h' };
    });
    const { reviewed } = await apply();
    expect(textOf(reviewed.warnings)).toContain('db3 keeps its higher max_locks_per_transaction');
    expect(['h1', 'h2', 'h3'].map((host) => limitsOf(host).max_locks_per_transaction)).toEqual([32, 32, 64]);
  }));

test('a standby is restarted with a lower limit only once it has replayed the fall', () =>
  scripted(2, 'async', async ({ edit, apply, slow, limitsOf, world }) => {
    edit(set({ max_connections: 50 }));
    const afterCall = (method, server) => {
      if (method !== 'start' || server !== 'db1') return;
      // With nothing left to replay it dials at once, and so streams the fall long before it replays that.
      const { data } = world.machine('h2');
      data.replayed = data.wal.length;
      slow('h2', 'replay', 20_000);
    };
    const { error } = await apply({ trouble: { afterCall } });
    expect(error).toBeUndefined();
    expect(limitsOf('h2').max_connections).toBe(50);
  }));

test('a former primary gets higher limits before it streams', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil, fault, limitsOf, upstreamOf }) => {
    edit(promote('db2'), set({ max_connections: 400 }));
    await applyUntil('start', 'db1');
    fault('h1', 'reboots');
    expect(limitsOf('h1').max_connections).toBe(100);
    expect(startsWith(await apply(), 'db1')).toMatchObject({ max_connections: '400' });
    expect(upstreamOf('h1')).toBe('h2');
  }));

test('the source of a switchover returns with the limits of the promotion', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil, fault, heal, limitsOf }) => {
    edit(promote('db2'), set({ max_connections: 400 }));
    await applyUntil('start', 'db1');
    fault('h1', 'loses power');
    edit(set({ max_connections: undefined }));
    await apply();
    expect(limitsOf('h2').max_connections).toBe(100);
    heal();
    expect(startsWith(await apply(), 'db1')).toMatchObject({ max_connections: '400' });
  }));

test('the primary that a failover replaced returns with the limits of the promotion', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil, fault, heal, limitsOf }) => {
    edit(set({ max_connections: 400 }));
    await applyUntil('restart', 'db1');
    fault('h1', 'loses power');
    fault('h2', 'crashes');
    edit(promote('db2'), set({ max_connections: undefined }));
    await apply();
    await apply();
    expect(limitsOf('h2').max_connections).toBe(100);
    heal();
    expect(startsWith(await apply(), 'db1')).toMatchObject({ max_connections: '400' });
  }));

test('a rewound server starts with the highest limits that any standby still shows', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, fault, heal, world }) => {
    world.write();
    fault('h1', 'loses power');
    edit(promote('db2'), ({ servers }) => delete servers.db1);
    await apply();
    edit(set({ max_connections: 400 }));
    await apply();
    edit(set({ max_connections: undefined }));
    await applyUntil('restart', 'db3');
    heal();
    edit(({ servers }) => (servers.db1 = serverOn(1)));
    const result = await apply();
    expect(result.done).toContain('rewind db1');
    expect(startsWith(result, 'db1')).toMatchObject({ max_connections: '400' });
  }));

test('a rewound server starts with the limits that the failover has just lowered', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil, fault, world }) => {
    edit(set({ max_connections: 400 }));
    await applyUntil('restart', 'db1');
    world.write();
    fault('h1', 'crashes');
    edit(promote('db2'), set({ max_connections: undefined }));
    const result = await apply();
    expect(result.done).toEqual(expect.arrayContaining(['restart db2', 'failover db2', 'rewind db1']));
    expect(startsWith(result, 'db1')).toMatchObject({ max_connections: '400' });
  }));

test('a target that paused for want of a limit is to be restarted, not resumed', () =>
  scripted(2, 'async', async ({ edit, preview }) => {
    edit(promote('db2'));
    const pausedAt = (max_connections: number) =>
      preview(({ db2 }) => {
        db2.live.recovery = 'paused';
        db2.data.limits = { ...db2.data.limits, max_connections };
      });
    expect(textOf(pausedAt(400).refusals)).toMatch(/for want of a higher max_connections.* which restarts it/);
    expect(textOf(pausedAt(100).refusals)).toContain('pg_wal_replay_resume()');
  }));

test('no standby with higher limits stands in', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil }) => {
    edit(set({ max_connections: 400 }));
    await applyUntil('restart', 'db1');
    edit(set({ max_connections: 200 }), restartBy('switchover'));
    const { reviewed, done } = await apply({ restart: ['db1'] });
    expect(textOf(reviewed.warnings)).toContain('no standby can stand in');
    expect(done).toEqual(['restart db1']);
  }));

test('no limit rises on the primary while a standby in maintenance lacks it', () =>
  scripted(2, 'async', async ({ edit, apply, limitsOf }) => {
    edit(set({ max_connections: 400 }), change('db2', { maintenance: true }));
    expect(textOf((await apply()).reviewed.refusals)).toContain('max_connections must first rise on db2');
    expect(limitsOf('h1').max_connections).toBe(100);
  }));

test('no switchover goes to a standby with higher limits than one in maintenance', () =>
  scripted(3, 'async', async ({ edit, applyUntil, refused }) => {
    edit(set({ max_connections: 400 }));
    await applyUntil('restart', 'db3');
    edit(promote('db2'), change('db3', { maintenance: true }));
    expect(textOf(await refused())).toContain('it runs with higher limits than db3');
  }));
