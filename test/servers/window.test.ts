import { join } from 'node:path';
import { expect, test } from 'vitest';
import { observe } from '../../src/cluster/observe.ts';
import { plan } from '../../src/cluster/plan.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { withConnections } from '../../src/core/server/connection.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import { underPatroni } from '../support/patroni.ts';
import { TestStack } from '../support/pulumi.ts';
import { MINUTE, addSlowClone, outsideWindow, windowClosingIn, windowIn } from '../support/window.ts';

test('what disturbs clients waits, and the rest does not', async (context) => {
  const cluster = await outsideWindow(context, { names: ['db1', 'db2', 'db3', 'db4'] });
  const [started, writer] = [await cluster.startTimes(), await cluster.writer()];
  await cluster.sql('db1', 'create database old');
  Object.assign(cluster.settings, { max_connections: 120, work_mem: '9MB' });
  Object.assign(cluster.spec, { primary: 'db2', roles: { app: {} }, databases: { old: { ensure: 'absent' } } });
  cluster.spec.replication.synchronous.standbys = ['db1', 'db2'];
  cluster.spec.servers = { db1: cluster.places.db1, db2: cluster.places.db2, db4: cluster.places.db4 };
  const drop = ['--allow', (await cluster.refusal()).token];

  const saved = join(cluster.directory, 'plan.json');
  const { waiting } = await cluster.plan(...drop, '--out', saved);
  expect(waiting.steps.map(({ action }) => action)).toEqual(
    expect.arrayContaining(['restart', 'switchover', 'stop', 'drop']),
  );
  expect((await cluster.run('plan', ...drop)).stdout).toContain(`Waiting until ${waiting.until}:`);
  await cluster.apply(...drop, '--plan', saved);
  for (const [index, name] of ['db1', 'db2', 'db3'].entries())
    expect(await cluster.value(name, 'select extract(epoch from pg_postmaster_start_time())::float8')).toBe(
      started[index],
    );
  expect(await cluster.onEach('show work_mem')).toEqual(['9MB', '9MB', '9MB']);
  expect(
    await cluster.value(
      'db1',
      "select to_regrole('app') is not null and exists (select from pg_database where datname = 'old')",
    ),
  ).toBe(true);
  expect((await cluster.run('plan', ...drop, '--detailed-exitcode')).code).toBe(2);

  const { steps, warnings } = await cluster.plan(...drop);
  expect(steps).toEqual([]);
  await cluster.apply(...drop, '--plan', saved, '--allow', warnings.at(-1).token);
  expect(await cluster.onEach('show max_connections')).toEqual(['120', '120', '120']);
  expect(await cluster.role('db3')).toBe('down');
  await writer.verify('db2');

  cluster.settings.max_connections = 130;
  [cluster.spec.rollout.window] = windowIn(-10 * MINUTE);
  expect(serversOf(await cluster.apply(), 'restart')).toHaveLength(3);
});

test('a failover, and the return of the old primary, do not wait', async (context) => {
  const cluster = await outsideWindow(context);
  await cluster.stop('db1');
  cluster.spec.primary = 'db2';
  cluster.settings.shared_buffers = '20MB';
  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect(await cluster.senders('db2')).toEqual({ db1: 'quorum', db3: 'quorum' });
  expect(await cluster.onEach('show shared_buffers')).toEqual(['20MB', '16MB', '16MB']);
});

test.runIf(isFull)('`apply --wait` restarts once the window opens, and only what it has shown', async (context) => {
  const cluster = await outsideWindow(context, { count: 1 });
  let opens;
  [cluster.spec.rollout.window, opens] = windowIn(10_000);
  cluster.settings.max_connections = 120;
  await cluster.apply('--wait');
  expect((await cluster.startTimes())[0] * 1000).toBeGreaterThan(opens);

  [cluster.spec.rollout.window] = windowIn(10_000);
  cluster.settings.max_connections = 130;
  const waiting = cluster.start('apply', '--yes', '--wait');
  await waiting.printed(/Waiting until/);
  Object.assign(cluster.settings, { max_connections: 120, work_mem: '9MB' });
  await cluster.apply();
  expect((await waiting.done).output).toContain('out of date');
  expect([await cluster.show('db1', 'max_connections'), await cluster.show('db1', 'work_mem')]).toEqual(['120', '9MB']);
});

test.runIf(isFull)('a restart that a slow step has kept past the window waits for the next', async (context) => {
  const cluster = await outsideWindow(context, { count: 1, names: ['db1', 'db2'] });
  const [window, closes] = windowClosingIn(15_000);
  cluster.spec.rollout.window = window;
  addSlowClone(cluster, 'db2', closes);
  cluster.settings.shared_buffers = '20MB';
  expect(serversOf((await cluster.plan()).steps, 'restart')).toEqual(['db1']);
  await cluster.apply();
  expect(await cluster.onEach('show shared_buffers')).toEqual(['16MB', '20MB']);
  expect(serversOf((await cluster.plan()).waiting.steps, 'restart')).toEqual(['db1']);
});

test.runIf(isFull)('a switchback that has waited is still made, though Pulumi has stored its spec', async (context) => {
  const cluster = await outsideWindow(context);
  await cluster.stop('db1');
  cluster.spec.primary = 'db2';
  await cluster.apply('--allow', (await cluster.refusal()).token);
  cluster.spec.primary = 'db1';
  await cluster.apply();
  expect(await cluster.role('db2')).toBe('primary');

  const spec = parseSpec({ document: cluster.spec });
  const observation = await withConnections(spec, {}, (connections) => observe(spec, connections));
  const { steps } = plan(spec, observation, { lastAppliedPrimary: 'db1', window: 'open' });
  expect(serversOf(steps, 'switchover')).toEqual(['db1']);
});

test.runIf(isFull)('an outage lets no drop through the closed window', async (context) => {
  const cluster = await outsideWindow(context, { count: 2 });
  await cluster.sql('db1', 'create database old');
  cluster.spec.databases = { old: { ensure: 'absent' } };
  const { token } = await cluster.refusal();
  await cluster.stop('db2');
  expect(await cluster.apply('--allow', token)).toEqual(['db2 start']);
  expect(await cluster.value('db1', "select count(*)::int from pg_database where datname = 'old'")).toBe(1);
});

test.runIf(isFull)('`pulumi up` succeeds outside the window, and does the rest inside it', async (context) => {
  const cluster = await outsideWindow(context, { count: 2 });
  const stack = await TestStack.create(cluster);
  await stack.up();
  Object.assign(cluster.settings, { work_mem: '9MB', shared_buffers: '20MB' });
  cluster.spec.primary = 'db2';
  expect(await stack.up()).toContain('rollout.window');
  expect(await stack.outputs()).toMatchObject({ primary: 'db1' });
  expect(await cluster.onEach('show work_mem')).toEqual(['9MB', '9MB']);
  expect(await cluster.onEach('show shared_buffers')).toEqual(['16MB', '16MB']);

  [cluster.spec.rollout.window] = windowIn(-2 * MINUTE);
  await stack.up();
  expect([await cluster.role('db2'), await cluster.onEach('show shared_buffers')]).toEqual([
    'primary',
    ['20MB', '20MB'],
  ]);
  await stack.ok('preview', '--expect-no-changes');
});

test.runIf(isFull)('under Patroni a standby is cloned by a command at once, and a restart waits', async (context) => {
  const cluster = await underPatroni(context, {
    more: ['db4'],
    edit: ({ spec }) => {
      [spec.rollout.window] = windowIn(180 * MINUTE);
      spec.postgres.hba.push('host replication postgres samenet trust');
    },
  });
  const started = await cluster.startTimes();
  const command = `pg_basebackup -c fast -D "$PGDATA" -h ${cluster.host('db2').address} -R && touch /tmp/cloned`;
  cluster.servers.db4 = { ...cluster.places.db4, cloneFrom: { command } };
  cluster.settings.shared_buffers = '20MB';
  await cluster.apply();
  await cluster.sh('db4', 'test -e /tmp/cloned');
  await expect.poll(() => cluster.senders('db1')).toHaveProperty('db4');
  expect(await cluster.startTimes()).toEqual(expect.arrayContaining(started));

  [cluster.spec.rollout.window] = windowIn(-2 * MINUTE);
  await cluster.apply();
  expect(await cluster.onEach('show shared_buffers')).toEqual(Array(4).fill('20MB'));
  await cluster.expectSettled();
});
