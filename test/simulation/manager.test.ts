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

test('what a manager keeps by itself is no drift', () => {
  const { db1, db2, setOn, plan } = scene();
  db1.live.slots = [];
  setOn(db1, { synchronous_standby_names: 'db3' });
  setOn(db2, { primary_slot_name: 'db2', work_mem: '1MB' });
  const changed = () => plan().steps.flatMap(({ changes }) => changes.map(({ name }) => name));
  expect(plan().did).toContain('create-slot db1');
  expect(changed()).toEqual(expect.arrayContaining(['synchronous_standby_names', 'primary_slot_name']));

  const keptSettings = ['synchronous_standby_names', 'primary_slot_name'];
  putInCharge({ ...directManager, plan: { ...directManager.plan, keepsSlots: true, keptSettings } });
  expect(plan().did.filter((step) => !step.startsWith('record'))).toEqual(['configure db2']);
  expect(changed()).toEqual(['work_mem']);
});
