// Failovers and rejoins that the planner once got wrong.
import { expect, test } from 'vitest';
import { promote, scripted, textOf } from './script.js';

test('a failover that was cut short does not wait to be as far as the fenced primary', () =>
  scripted(2, 'async', async ({ edit, applyUntil, fault, world }) => {
    world.write();
    fault('h1', 'crashes');
    edit(promote('db2'));
    await applyUntil('failover');
  }));

test('a failover in the middle of a rollout brings in no higher limit', () =>
  scripted(3, 'async', async ({ edit, apply, applyUntil, fault }) => {
    edit(({ postgres }) => (postgres.settings.max_connections = 400));
    await applyUntil('restart', 'db3');
    fault('h1', 'loses power');
    edit(promote('db2'));
    await apply();
  }));

test('a stopped target is not started with a limit that the others lack', () =>
  scripted(3, 'async', async ({ edit, apply, fault, heal, world }) => {
    fault('h3', 'loses power');
    world.write();
    world.settle(100);
    fault('h1', 'loses power');
    fault('h2', 'crashes');
    heal('h3');
    edit(promote('db2'));
    edit(({ postgres }) => (postgres.settings.max_connections = 400));
    await apply();
  }));

test('a rewound server starts with the limits from before the fork', () =>
  scripted(2, 'async', async ({ edit, apply, fault, world }) => {
    edit(({ postgres }) => (postgres.settings.max_connections = 400));
    await apply();
    world.write();
    fault('h1', 'loses power');
    edit(promote('db2'));
    edit(({ postgres }) => delete postgres.settings.max_connections);
    await apply();
  }));

test('a server is cloned, not rewound, once the WAL since the fork is gone', () =>
  scripted(2, 'async', async ({ edit, apply, fault, bulkLoad, world }) => {
    world.write();
    fault('h1', 'loses power');
    edit(promote('db2'));
    await apply();
    bulkLoad();
    bulkLoad();
  }));

test('a server is cloned if the checkpoint for its rewind would remove the WAL since the fork', () =>
  scripted(3, 'async', async ({ edit, apply, fault, world }) => {
    world.write();
    fault('h1', 'loses power');
    edit(promote('db2'));
    edit(({ servers }) => (servers.db1.upstream = 'db3'));
    await apply();
    world.write(400 * 1024 ** 2);
  }));

test('a rewind leaves a primary in maintenance alone', () =>
  scripted(2, 'async', async ({ edit, apply, fault, heal, world }) => {
    world.write();
    fault('h1', 'loses power');
    edit(promote('db2'));
    await apply();
    heal();
    edit(({ servers }) => (servers.db2.maintenance = true));
    await apply();
  }));

test('a standby whose own promotion never happened is not reinstated as the primary', () =>
  scripted(3, 'async', async ({ edit, apply, fault, heal, world, abandonTwoFailovers }) => {
    fault('h2', 'crashes');
    world.write();
    world.settle(100);
    fault('h1', 'crashes');
    await abandonTwoFailovers();
    heal();
    edit(promote('db2'));
    await apply();
  }));

test('a fenced primary can start as a standby, though lower limits were written for its restart', () =>
  scripted(2, 'async', async ({ edit, apply, applyUntil, fault }) => {
    edit(({ postgres, rollout }) => {
      postgres.settings.max_connections = 50;
      rollout.primaryRestart = 'manual';
    });
    await apply();
    fault('h1', 'crashes');
    edit(promote('db2'));
    await applyUntil('failover');
    fault('h1', 'reboots');
  }));

test('a failover names an unseen server that may have been promoted', () =>
  scripted(3, 'async', async ({ edit, apply, fault, heal }) => {
    fault('h1', 'loses power');
    fault('h2', 'loses power');
    edit(promote('db3'));
    await apply();
    heal('h2');
    fault('h3', 'is cut off from everything');
    edit(promote('db2'));
    const { reviewed } = await apply({ consents: false });
    expect(reviewed.refusals[0].message).toContain('db3 cannot be seen. If it was promoted');
  }));

test('calling off a failover is a write pause if commits wait for its target', () =>
  scripted(2, 'sync', async ({ edit, apply, applyUntil, fault, heal }) => {
    fault('h1', 'is cut off from everything');
    edit(promote('db2'));
    await applyUntil('configure');
    heal();
    edit(promote('db1'));
    await apply();
  }));

test('the boot check holds back a primary whose own promotion the others missed', () =>
  scripted(2, 'sync', async ({ edit, apply, applyUntil, fault, heal, world }) => {
    world.write();
    fault('h1', 'crashes');
    edit(promote('db2'));
    await applyUntil('failover');
    fault('h2', 'loses power');
    edit(promote('db1'));
    await apply();
    fault('h1', 'loses power');
    heal('h2');
    edit(promote('db2'));
    await apply();
    heal('h1');
    world.settle(5000);
  }));

test('after a failover to a server two timelines behind, the old primary is not taken for a promoted one', () =>
  scripted(3, 'async', async ({ edit, apply, fault, heal, world }) => {
    fault('h3', 'loses power');
    for (const name of ['db2', 'db1']) {
      edit(promote(name));
      await apply();
    }
    fault('h1', 'loses power');
    heal('h3');
    edit(promote('db3'));
    await apply();
    world.write();
    fault('h3', 'crashes');
  }));

test('a failover that starts a twin of an earlier timeline says so', async () => {
  const counts = await scripted(2, 'async', async ({ edit, apply, applyUntil, fault }) => {
    edit(promote('db2'));
    await applyUntil('start', 'db1');
    fault('h2', 'loses power');
    edit(promote('db1'));
    await apply();
  });
  expect(counts.endedAtTwinTimelines).toBe(1);
});

test('having all the WAL of a server whose own promotion never happened proves nothing', () =>
  scripted(4, 'async', async ({ fault, heal, refused, abandonTwoFailovers }) => {
    fault('h1', 'loses power');
    await abandonTwoFailovers();
    heal('h2');
    expect(textOf(await refused())).toContain('may be lost');
  }));
