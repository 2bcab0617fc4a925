// What befalls a cluster while work waits for rollout.window.
import { expect, test } from 'vitest';
import { startByHand } from '../support/bad-days.ts';
import { freePort, isFull, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';
import { addSlowClone, outsideWindow, windowClosingIn, windowIn } from '../support/window.ts';

const slow = test.runIf(isFull);
const hasOld = (cluster) => cluster.value('db1', "select count(*) = 1 from pg_database where datname = 'old'");

async function declareDrop(cluster) {
  await cluster.sql('db1', 'create database old');
  cluster.spec.databases = { old: { ensure: 'absent' } };
  return ['--allow', (await cluster.refusal()).token];
}

slow('a standby that has paused for want of a limit is restarted at once', async (context) => {
  const cluster = await outsideWindow(context);
  const replay = () => cluster.value('db2', 'select pg_get_wal_replay_pause_state()');
  await cluster.sql('db1', 'alter system set max_connections = 150');
  await cluster.stop('db1');
  await startByHand(cluster, 'db1');
  for (const name of ['db2', 'db3'])
    await until('the pause', () => cluster.value(name, "select pg_get_wal_replay_pause_state() = 'paused'"));
  Object.assign(cluster.settings, { max_connections: 150, shared_buffers: '20MB' });
  await cluster.apply();
  expect(await replay()).toBe('not paused');
  expect(await cluster.show('db1', 'shared_buffers')).toBe('16MB');

  await cluster.sql('db2', 'select pg_wal_replay_pause()');
  cluster.settings.shared_buffers = '24MB';
  await cluster.apply();
  expect(await replay()).toBe('paused');
});

slow('after a power cut the servers are started, and the rest goes on waiting', async (context) => {
  const cluster = await outsideWindow(context, { count: 2 });
  const drop = await declareDrop(cluster);
  cluster.settings.max_connections = 120;
  for (const name of ['db1', 'db2']) await cluster.stop(name, 'immediate');
  expect(serversOf(await cluster.apply(...drop), 'restart')).toEqual([]);
  expect([await cluster.show('db1', 'max_connections'), await hasOld(cluster)]).toEqual(['100', true]);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum' });
});

slow('`rebuild` restarts no other server', async (context) => {
  const cluster = await outsideWindow(context);
  cluster.settings.shared_buffers = '20MB';
  const { code, output } = await cluster.run('rebuild', 'db3', '--yes');
  expect(code, output).toBe(0);
  expect(await cluster.onEach('show shared_buffers')).toEqual(['16MB', '16MB', '20MB']);
});

slow("a reconnection that waits holds up no other server's reload", async (context) => {
  const edit = ({ spec }) => spec.postgres.hba.push('host all gone 127.0.0.1/32 scram-sha-256');
  const cluster = await outsideWindow(context, { count: 2, edit });
  const link = `${await cluster.show('db2', 'primary_conninfo')} keepalives_idle=30`;
  const receiver = () =>
    cluster.value(
      'db2',
      "select max(pid) from pg_stat_wal_receiver where status = 'streaming' and conninfo ~ 'keepalives_idle'",
    );
  await cluster.sql('db2', `alter system set primary_conninfo = $link$${link}$link$`);
  await cluster.sql('db2', 'select pg_reload_conf()');
  const before = await until('db2 to dial again', receiver);
  cluster.spec.postgres.hba.pop();
  await cluster.apply();
  expect(await cluster.sql('db1', "select from pg_hba_file_rules where 'gone' = any(user_name)")).toEqual([]);
  expect(await receiver()).toBe(before);
});

slow('a reconnection before a slow clone is not the beginning of the rollout', async (context) => {
  const cluster = await outsideWindow(context, { count: 2, names: ['db1', 'db2', 'db3'] });
  const [started] = await cluster.startTimes();
  const [window, closes] = windowClosingIn(20_000);
  cluster.spec.rollout.window = window;
  addSlowClone(cluster, 'db3', closes);
  cluster.servers.db1 = { ...cluster.places.db1, port: freePort() };
  await cluster.apply();
  expect(await cluster.role('db1')).toBe('primary');
  expect((await cluster.startTimes())[0]).toBe(started);
});

slow('`apply --wait` uses a window that has opened during its first part', async (context) => {
  const cluster = await outsideWindow(context, { count: 1, names: ['db1', 'db2'] });
  const [window, opens] = windowIn(20_000);
  cluster.spec.rollout.window = window;
  addSlowClone(cluster, 'db2', opens);
  cluster.settings.shared_buffers = '20MB';
  await cluster.apply('--wait');
  expect(await cluster.show('db1', 'shared_buffers')).toBe('20MB');
});

slow('`apply --wait` drops nothing that the spec has taken back', async (context) => {
  const cluster = await outsideWindow(context, { count: 1 });
  const drop = await declareDrop(cluster);
  [cluster.spec.rollout.window] = windowIn(30_000);
  const waiting = cluster.start('apply', '--yes', '--wait', ...drop);
  await waiting.printed(/Ctrl-C gives up/);
  cluster.spec.databases.old = {};
  await cluster.apply();
  const { output } = await waiting.done;
  expect(await hasOld(cluster)).toBe(true);
  expect(output).toContain('The plan that has waited is out of date, because the spec has changed');
});

slow('an extension that waits for its library is listed, though its database gets a schema now', async (context) => {
  const edit = ({ spec }) => (spec.databases = { app: {} });
  const cluster = await outsideWindow(context, { count: 1, edit });
  cluster.settings.shared_preload_libraries = ['pg_stat_statements'];
  cluster.spec.databases.app = { schemas: ['sales'], extensions: ['pg_stat_statements'] };
  const waitingActions = async () => (await cluster.plan()).waiting.steps.map(({ action }) => action);
  const foreseen = await waitingActions();
  await cluster.apply();
  expect(await waitingActions()).toEqual(foreseen);
});
