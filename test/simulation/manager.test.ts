import { expect, onTestFinished, test, vi } from 'vitest';
import { repmgr } from '../../src/capabilities/repmgr/index.ts';
import { directManager } from '../../src/core/manager.ts';
import { scene } from '../safety/scene.ts';
import { promote, scripted, set } from './script.ts';

const MANAGED = ['initdb', 'clone', 'rewind', 'configure', 'start', 'stop', 'demote', 'fence', 'promote'];

function putInCharge(manager) {
  const spy = vi.spyOn(repmgr, 'manager').mockReturnValue(manager);
  onTestFinished(() => spy.mockRestore());
}

test('only the manager in charge starts, stops, configures and promotes a server', () =>
  scripted(3, 'sync', async ({ edit, apply, fault, world }) => {
    let isActing = false;
    const acting = (action) => ({
      ...action,
      run: (...args) => ((isActing = true), action.run(...args).finally(() => (isActing = false))),
    });
    const actions = Object.fromEntries(Object.entries(directManager.actions).map(([name, own]) => [name, acting(own)]));
    putInCharge({ ...directManager, actions });
    const [byManager, byOthers] = [new Set(), new Set()];
    const trouble = {
      afterCall: (method) => MANAGED.includes(method) && (isActing ? byManager : byOthers).add(method),
    };

    edit(set({ shared_buffers: '256MB' }), promote('db2'));
    await apply({ trouble });
    world.write();
    fault('h2', 'crashes');
    edit(promote('db3'));
    await apply({ trouble });

    expect([...byManager]).toEqual(expect.arrayContaining(['configure', 'start', 'demote', 'fence', 'promote']));
    expect([...byOthers]).toEqual([]);
  }));

test('the copies of slots that a manager keeps are not dropped, and it gets no promise of a quorum', () => {
  const { db1, db2, plan } = scene();
  db2.live.slots = db1.live.slots.filter(({ name }) => name === 'pgsteady_db3');
  expect(plan().did).toContain('drop-slot db2');

  putInCharge({
    ...directManager,
    plan: { ...directManager.plan, copiesSlots: () => true, choosesQuorum: () => true },
  });
  expect(plan().did).not.toContain('drop-slot db2');
  expect(plan().steps.at(-1).operation.write.record.synchronous).toBeUndefined();
});
