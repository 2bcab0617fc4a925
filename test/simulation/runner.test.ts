// A run does what was reviewed, under the lock, however the servers change in the meantime.
import { expect, test } from 'vitest';
import { savePlan } from '../../src/cluster/saved-plan/saved.js';
import { observe } from './model/observation.js';
import { scripted, set } from './script.js';

/** db3 misses a restart, which is due as soon as it is back. */
async function leaveRestartDue({ edit, apply, fault }) {
  fault('h3', 'is cut off from the workstation');
  edit(set({ shared_buffers: '256MB' }));
  await apply();
  edit(set({ work_mem: '8MB' }));
}

test('a restart that becomes due while the plan is read is not run', () =>
  scripted(3, 'async', async (words) => {
    await leaveRestartDue(words);
    const { error, done } = await words.apply({ trouble: { duringReview: () => words.heal() } });
    expect(error?.message).toContain('now need restart on db3, which was not in the plan that was shown');
    expect(done).toEqual([]);
  }));

test('a restart that was warned of, and comes due during the run, is left for the next', () =>
  scripted(3, 'async', async (words) => {
    await leaveRestartDue(words);
    const { remaining, done } = await words.apply({ trouble: { beforeStep: () => words.heal() } });
    expect(done).toEqual(['configure db1', 'configure db2']);
    expect(remaining.steps).toContainEqual(expect.objectContaining({ action: 'restart', server: 'db3' }));
  }));

test('nor is it run in going on after a step that failed', () =>
  scripted(3, 'async', async (words) => {
    await leaveRestartDue(words);
    words.fault('h2', 'crashes');
    words.world.machine('h2').data.damaged = true;
    const { error, done } = await words.apply({ trouble: { beforeStep: () => words.heal('h3') } });
    expect(error?.message).toContain('start on db2, failed');
    expect(done).not.toContain('restart db3');
  }));

test('a restart that someone else makes necessary during the run is not run', () =>
  scripted(2, 'async', async ({ edit, apply, fault, world }) => {
    edit(set({ work_mem: '8MB' }));
    const afterCall = (method, server) => {
      if (method !== 'configure' || server !== 'db2') return;
      const standby = world.machine('h2');
      standby.files = { ...standby.files, settings: { ...standby.files.settings, shared_buffers: '1GB' } };
      fault('h2', 'reboots');
    };
    const { error, done, events } = await apply({ trouble: { afterCall } });
    expect(error?.message).toContain('The plan was carried out, and the servers now need restart on db2');
    expect(done).toEqual(['configure db1', 'configure db2']);
    expect(events.at(-1)).toBe('apply failed');
  }));

test('harmless work that comes up while the plan is read is planned under the lock, and journalled', () =>
  scripted(2, 'async', async ({ edit, apply, fault }) => {
    edit(set({ work_mem: '8MB' }));
    const { events } = await apply({ trouble: { duringReview: () => fault('h2', 'crashes') } });
    expect(events).toEqual([
      'apply started',
      'configure db1 started',
      'configure db1 done',
      'start db2 started',
      'start db2 done',
      'apply done',
    ]);
  }));

test('a saved plan is checked again under the lock', () =>
  scripted(2, 'async', async ({ edit, apply, preview, fault, world, operator }) => {
    edit(set({ work_mem: '8MB' }));
    const saved = savePlan(preview(), operator.spec, observe(world, operator.spec), []);
    const { error, done } = await apply({ saved, trouble: { duringReview: () => fault('h2', 'crashes') } });
    expect(error?.message).toContain('The saved plan is out of date, because the servers have changed');
    expect(done).toEqual([]);
  }));

test('a run that meets the lock of another changes nothing, and frees its own', () =>
  scripted(2, 'async', async ({ edit, apply, world }) => {
    edit(set({ work_mem: '8MB' }));
    const duringReview = () => {
      world.referee.conduct.disturbed();
      world.machine('h2').lock = { server: 'db2', holder: 'a colleague' };
    };
    const { error, events } = await apply({ trouble: { duringReview } });
    expect(error?.message).toContain('db2 is locked by a colleague');
    expect([events, world.machine('h1').lock]).toEqual([[], undefined]);
    world.machine('h2').lock = undefined;
  }));
