// Other people's slots, and whatever else a server has stored that a change could strand.
import { expect, test } from 'vitest';
import { asynchronous, crash, messagesOf, writeWal } from '../support/bad-days.ts';
import { built, isFull, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const logical = (cluster) => {
  asynchronous(cluster);
  cluster.settings.wal_level = 'logical';
};

test('an idle logical slot keeps its wal_level, needs consent to be stranded, and is named in the event', async (context) => {
  const cluster = await built(context, 'local', {
    count: 2,
    edit: (cluster) => (logical(cluster), (cluster.settings.max_prepared_transactions = 5)),
  });
  await cluster.sql('db1', "select pg_create_logical_replication_slot('poller', 'pgoutput')");
  await cluster.sql('db1', "begin; create table prepared (); prepare transaction 'open'");

  const [settings, started] = [{ ...cluster.settings }, await cluster.startTimes()];
  delete cluster.settings.wal_level;
  Object.assign(cluster.settings, { max_prepared_transactions: 0, work_mem: '7MB' });
  const output = await cluster.fails();
  expect(output).toContain('wal_level stays logical: db1 has the logical slot poller');
  expect(output).toContain('max_prepared_transactions stays 5: db1 has 1 prepared transaction');
  expect([await cluster.startTimes(), await cluster.onEach('show work_mem')]).toEqual([started, ['7MB', '7MB']]);
  cluster.spec.postgres.settings = settings;

  cluster.spec.primary = 'db2';
  const strand = await cluster.refusal();
  expect([strand.token, strand.message]).toEqual([
    expect.stringMatching(/^strand:/),
    expect.stringContaining('poller'),
  ]);

  // No apply has seen this one.
  await cluster.sql('db1', "commit prepared 'open'");
  await cluster.sql('db1', "select pg_create_logical_replication_slot('newer', 'pgoutput')");
  await cluster.caughtUp('db2', 'db1');
  await crash(cluster, 'db1');
  const { message, token } = await cluster.refusal();
  expect(message).toContain('whatever reads newer and poller is stranded');
  await cluster.run('apply', '--yes', '--allow', token);
  expect(await cluster.role('db2')).toBe('primary');
  expect((await cluster.run('events', '--kind', 'failover')).stdout).toContain('strands the slot newer and poller');
});

test.runIf(isFull)('sync_replication_slots syncs a slot, which a switchover then does not strand', async (context) => {
  const cluster = await built(context, 'trixie', {
    count: 2,
    edit: (cluster) => (
      logical(cluster),
      Object.assign(cluster.settings, { sync_replication_slots: 'on', hot_standby_feedback: 'on' })
    ),
  });
  await cluster.sql('db1', "select pg_create_logical_replication_slot('feed', 'test_decoding', failover => true)");
  await until('db2 to have the slot', async () => {
    await cluster.sql(
      'db1',
      "select pg_log_standby_snapshot(), (select count(*) from pg_logical_slot_get_changes('feed', null, null))",
    );
    return cluster.value('db2', "select synced and not temporary from pg_replication_slots where slot_name = 'feed'");
  });
  cluster.spec.primary = 'db2';
  expect(serversOf(await cluster.apply(), 'switchover')).toEqual(['db2']);
  await cluster.sql('db2', 'create table items as select 1 as id');
  expect(
    await cluster.value('db2', "select string_agg(data, '') from pg_logical_slot_get_changes('feed', null, null)"),
  ).toContain('public.items');
});

test.runIf(isFull)('a rebuild names a slot that it strands, and needs consent for that', async (context) => {
  const cluster = await built(context, 'local', { count: 2, edit: asynchronous });
  const { host, port } = cluster.endpoint('db2');
  cluster.spec.postgres.hba.push(`host replication postgres ${host}/32 trust`);
  await cluster.apply();
  await cluster.sql('db2', "select pg_create_physical_replication_slot('barman', true)");
  const wal = `${cluster.dataDir('db2')}.received`;
  const receiver = cluster.sh(
    'db2',
    `mkdir '${wal}'; '${cluster.binDir}/pg_receivewal' -n -h ${host} -p ${port} -U postgres -S barman -D '${wal}' || :`,
  );
  await until('the slot to be in use', () =>
    cluster.value('db2', "select active from pg_replication_slots where slot_name = 'barman'"),
  );

  const { code, output } = await cluster.run('rebuild', 'db2', '--yes');
  expect([code, output]).toEqual([1, expect.stringContaining('Whatever reads the slot barman there is stranded')]);
  expect(await cluster.slots('db2')).toEqual(['barman']);
  expect((await cluster.run('rebuild', 'db2', '--yes', '--allow', /--allow (\S+)/.exec(output)[1])).code).toBe(0);
  await receiver;
  expect(await cluster.slots('db2')).toEqual([]);
  expect(messagesOf((await cluster.plan()).refusals)).toBe('');
});

test.runIf(isFull)('the WAL with which a restart fills its segment reaches no logical consumer', async (context) => {
  const cluster = await built(context, 'local', { count: 1, edit: logical });
  await cluster.sql('db1', "select pg_create_logical_replication_slot('feed', 'test_decoding')");
  await cluster.sql('db1', 'select pg_switch_wal()');
  await cluster.sql('db1', "select pg_logical_emit_message(true, 'own', 'seen')");
  const segment = await cluster.value('db1', 'select pg_walfile_name(pg_current_wal_lsn())');
  expect((await cluster.run('restart', '--yes')).code).toBe(0);
  const lastRecord = await cluster.asOwner('db1', `pg_waldump "$PGDATA/pg_wal/${segment}" | tail -n 1`);
  expect(lastRecord).toMatch(/lsn: 0\/0.[EF].....,.*SWITCH/);
  const changes = "select array_agg(data) from pg_logical_slot_get_changes('feed', null, null) where data ~ '^message'";
  expect(await cluster.value('db1', changes)).toEqual([expect.stringContaining('seen')]);
});

test.runIf(isFull)('a switchover after more WAL than slots may keep loses none of its new slots', async (context) => {
  const edit = ({ spec }) => (spec.replication.maxRetainedWal = '64MB');
  const cluster = await built(context, 'local', { major: 18, edit });
  for (let round = 0; round < 12; round++) {
    await writeWal(cluster, 'db1', 32);
    for (const name of ['db2', 'db3']) await cluster.caughtUp(name, 'db1');
  }
  cluster.spec.primary = 'db2';
  await cluster.apply();
  expect(await cluster.senders('db2')).toEqual({ db1: 'quorum', db3: 'quorum' });
});
