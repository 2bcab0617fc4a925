// Feeds through switchovers and failovers.
import { expect, test } from 'vitest';
import { crash, health, messagesOf, writeWal } from '../support/bad-days.ts';
import { built, isFull } from '../support/cluster.ts';
import { applyWithRewinds, guarded, namesOf, primaryAmong } from '../support/failover.ts';
import { Readers, withFeeds } from '../support/feeds.ts';
import { underPatroni } from '../support/patroni.ts';
import { until } from '../support/process.ts';

const SWITCHOVERS = Number(process.env.PGSTEADY_TEST_SWITCHOVERS ?? 10);

async function failOverByPlan(cluster, old) {
  await crash(cluster, old);
  const others = namesOf(cluster).filter((name) => name !== old);
  const positions = await Promise.all(
    others.map((name) => cluster.value(name, "select (pg_last_wal_receive_lsn() - '0/0')::float8")),
  );
  cluster.spec.primary = others[positions.indexOf(Math.max(...positions))];
  await cluster.apply('--allow', (await cluster.refusal()).token);
}

async function failOverByManager(cluster, old) {
  await cluster.host(old).powerOff();
  cluster.spec.primary = await primaryAmong(
    cluster,
    namesOf(cluster).filter((name) => name !== old),
    120_000,
  );
  await cluster.host(old).boot();
  await expect.poll(() => cluster.senders(cluster.spec.primary), { timeout: 120_000 }).toHaveProperty(old);
  await applyWithRewinds(cluster);
}

const MANAGERS = {
  none: [(context) => built(context, 'local', { major: 18 }), failOverByPlan],
  repmgr: [(context) => guarded(context, 'trixie'), failOverByManager],
  patroni: [(context) => underPatroni(context), failOverByManager],
};

test.runIf(isFull).for(Object.keys(MANAGERS))(
  'a subscriber and pg_recvlogical miss no row in switchovers and a failover, with the manager %s',
  { timeout: 1_200_000 },
  async (manager, context) => {
    const [build, failOver] = MANAGERS[manager];
    const cluster = await build(context);
    const writer = await cluster.writer();
    withFeeds(cluster);
    expect(messagesOf((await cluster.plan()).warnings)).toContain('One that is down stalls them');
    await cluster.apply();
    await cluster.expectSettled();
    const since = (await cluster.value('db1', 'select max(id) from writes')) + 10;
    const readers = await Readers.start(context, cluster);
    const standbys = () => namesOf(cluster).filter((name) => name !== cluster.spec.primary);

    for (let round = 1; round <= SWITCHOVERS; round++) {
      const next = namesOf(cluster)[round % 3];
      await readers.copiedTo(cluster.spec.primary, [next]);
      cluster.spec.primary = next;
      await cluster.apply();
      await writer.progresses();
    }
    await readers.copiedTo(cluster.spec.primary, standbys());
    await failOver(cluster, cluster.spec.primary);
    await writer.verify(cluster.spec.primary);
    await readers.expectEveryRow(cluster.spec.primary, since);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('feeds wait for a standby that is down, until it is in maintenance', async (context) => {
  const cluster = await built(context, 'local', { major: 18, edit: withFeeds });
  await cluster.stop('db3');
  await cluster.sql('db1', 'create table writes (id int primary key); insert into writes values (1)');
  const read = async () => {
    const client = await cluster.connect({ server: 'db1', statement_timeout: 1000 });
    return client
      .query("select data from pg_logical_slot_peek_changes('audit', null, null)")
      .finally(() => client.end());
  };
  await expect(read()).rejects.toThrow('statement timeout');
  cluster.servers.db3.maintenance = true;
  await cluster.apply();
  expect((await read()).rows).toContainEqual({ data: 'table public.writes: INSERT: id[integer]:1' });
});

test.runIf(isFull)('a slot is taken over, made again once it is lost, and dropped with its copy', async (context) => {
  const edit = ({ spec, settings }) => {
    Object.assign(settings, { wal_level: 'logical', wal_keep_size: '16MB' });
    spec.replication.maxRetainedWal = '64MB';
  };
  const cluster = await built(context, 'local', { major: 18, count: 2, edit });
  const states = () =>
    cluster.onEach("select (select wal_status from pg_replication_slots where slot_name = 'audit' and not temporary)");
  const copied = () =>
    until(
      'the copy',
      async () => {
        await cluster.sql('db1', "select pg_log_standby_snapshot(), pg_logical_slot_get_changes('audit', null, null)");
        await cluster.sql('db1', 'select pg_log_standby_snapshot()');
        return (await states()).every((state) => state === 'reserved');
      },
      120_000,
    );
  await cluster.sql('db1', "select pg_create_logical_replication_slot('audit', 'test_decoding')");
  cluster.spec.replication.logicalSlots = { audit: { database: 'postgres', plugin: 'test_decoding' } };
  await cluster.apply();
  await copied();

  while ((await states())[0] !== 'lost') {
    await writeWal(cluster, 'db1', 16);
    await cluster.caughtUp('db2', 'db1');
    await cluster.sql('db1', 'checkpoint');
  }
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await copied();

  cluster.spec.replication.logicalSlots.audit = { ensure: 'absent' };
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await cluster.expectSettled();
  await expect.poll(states, { timeout: 60_000 }).toEqual([null, null]);
  delete cluster.spec.replication.logicalSlots;
  delete cluster.settings.wal_level;
  await cluster.apply();
  expect(await cluster.onEach('show wal_level')).toEqual(['replica', 'replica']);
});

test('before 17 a switchover strands a slot, and making it again needs consent', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  if (cluster.major >= 17) context.skip('This machine has a later PostgreSQL.');
  withFeeds(cluster);
  expect(messagesOf((await cluster.plan()).warnings)).toContain('logical slots survive no switchover');
  await cluster.apply();
  expect(await cluster.onEach('show wal_level')).toEqual(['logical', 'logical']);

  cluster.spec.primary = 'db2';
  const { token } = await cluster.refusal();
  expect(token).toMatch(/^strand:/);
  expect(await cluster.fails('--allow', token)).toContain('A new one skips every change');
  expect(await cluster.slots('db2')).toEqual(['pgsteady_db1']);
  expect(JSON.stringify(await health(cluster))).toContain('the slot audit is missing');

  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect([await cluster.slots('db1'), await cluster.slots('db2')]).toEqual([[], ['audit', 'pgsteady_db1']]);
  await cluster.expectSettled();
});
