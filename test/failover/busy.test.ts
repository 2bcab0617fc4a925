// Failovers of clusters that are busy or big, or that have been left alone for long.
import { expect, test } from 'vitest';
import { writeWal } from '../support/bad-days.ts';
import { isFull } from '../support/cluster.ts';
import { eventOn, guarded, heardFlush, namesOf, primaryAmong, whole } from '../support/failover.ts';
import { until } from '../support/process.ts';

const STANDBYS = ['db2', 'db3'];
const pidOf = (cluster, name, type) =>
  cluster.value(name, 'select pid from pg_stat_activity where backend_type = $1', [type]);
const validatedBy = (command) => ({ failover: { settings: { failover_validation_command: command } } });

test.runIf(isFull)('a validation command may be slow, and slots many', async (context) => {
  const cluster = await guarded(context, 'bookworm', {
    ...validatedBy('sleep 5'),
    edit: ({ settings }) =>
      Object.assign(settings, {
        wal_level: 'logical',
        max_replication_slots: 1200,
        shared_preload_libraries: 'pg_stat_statements',
      }),
  });
  await whole(cluster);
  await cluster.sql('db1', 'create extension pg_stat_statements');
  await cluster.sql('db1', "select pg_create_logical_replication_slot('feed', 'pgoutput')");
  await cluster.sql(
    'db1',
    "select pg_copy_logical_replication_slot('feed', rpad('feed_' || i, 63, '_')) from generate_series(1, 1100) as i",
  );
  await heardFlush(cluster, 'db1', STANDBYS);
  const votes = "select count(*)::int from pg_stat_statements where query ~ '^copy'";
  expect(await cluster.value('db2', votes)).toBe(0);

  await cluster.host('db1').powerOff();
  await primaryAmong(cluster, STANDBYS);
  await eventOn(cluster, STANDBYS, 'failover', 'done', /strands the slot feed/);
});

test.runIf(isFull)('a slow crash recovery is left to end if nobody takes over', async (context) => {
  const cluster = await guarded(context, 'trixie', validatedBy('false'));
  await whole(cluster);
  const holdRecovery = `until pid=$(pgrep -nf '^postgres: orders: startup'); do :; done
    kill -STOP $pid; sleep 10; kill -CONT $pid; while kill -0 $pid; do sleep 0.1; done`;
  await cluster.sh('db1', `cat >/root/slow.sh <<'END'\nwhile :; do ${holdRecovery}; done\nEND`);
  await cluster.sh('db1', 'systemd-run --quiet --property=Nice=-15 bash /root/slow.sh');
  await cluster.sql('db1', 'create table replayed as select generate_series(1, 1000000)');
  await cluster.sh('db1', `kill -KILL ${await pidOf(cluster, 'db1', 'background writer')}`);
  await eventOn(cluster, ['db1'], 'fence', 'done', /rejected connections/);
  expect(await primaryAmong(cluster, namesOf(cluster), 90_000)).toBe('db1');

  const refusals = await cluster.sh('db2', `grep '"failed"' ${cluster.stateDir('db2')}/work/journal.jsonl`);
  const reasons = refusals.split('\n').map((line) => JSON.parse(line).reason);
  expect(reasons).toEqual([...new Set(reasons)]);
});

test.runIf(isFull)(
  'a standby with much to replay goes last, and an old wish for the lease is void',
  async (context) => {
    const cluster = await guarded(context, 'trixie');
    await whole(cluster);
    // As if the pid of an earlier promotion had come round again.
    await cluster.sh('db2', 'echo "1 promote 5" >/run/pgsteady-orders-guard/wish');
    await cluster.sh('db2', `kill -STOP ${await pidOf(cluster, 'db2', 'startup')}`);
    await writeWal(cluster, 'db1', 48);
    await cluster.caughtUp('db3', 'db1');
    await cluster.host('db1').powerOff();
    // The first in line would hold the lease for as long as it waits for its replay.
    expect(await primaryAmong(cluster, STANDBYS)).toBe('db3');
    expect(await cluster.sh('db2', `cat ${cluster.stateDir('db2')}/work/journal.jsonl || :`)).not.toContain(
      'finish replaying',
    );
    await eventOn(cluster, ['db3'], 'failover', 'done', /db2 has not caught up with it/);
  },
);

test.runIf(isFull)(
  'standbys that open only after more WAL say so, and an apply starts the primary',
  async (context) => {
    const cluster = await guarded(context, 'trixie');
    await whole(cluster);
    await cluster.sql('db1', 'create table kept (id int); insert into kept values (0)');
    const session = await cluster.connect('db1');
    await session.query(`begin; ${'savepoint again; insert into kept values (1);'.repeat(70)}`);
    await cluster.sql('db1', 'checkpoint');
    for (const name of STANDBYS) await cluster.caughtUp(name, 'db1').then(() => cluster.sql(name, 'checkpoint'));
    await Promise.all(cluster.network.all.map((host) => host.powerOff()));
    await Promise.all(cluster.network.all.map((host) => host.boot()));
    await eventOn(cluster, STANDBYS, 'failover', 'failed', /not yet accepting connections/);

    expect(await cluster.apply()).toContain('db1 waive-lease');
    await until('the standbys to open', () => cluster.onEach('select 1'));
    expect([await whole(cluster), await cluster.value('db1', 'select count(*)::int from kept')]).toEqual(['db1', 1]);
  },
);

test.runIf(isFull)('when no guard can verify a certificate, the events say that', async (context) => {
  const cluster = await guarded(context, 'bookworm');
  await whole(cluster);
  for (const name of namesOf(cluster))
    await cluster.sh(
      name,
      `openssl req -x509 -newkey ed25519 -nodes -subj /CN=other -keyout /dev/null -out ${cluster.stateDir(name)}/tls/trust.crt 2>&1`,
    );
  await cluster.onEach(
    "select count(pg_terminate_backend(pid)) from pg_stat_activity where application_name = 'pgsteady-guard'",
  );
  expect(await eventOn(cluster, ['db1'], 'fence', 'done')).toContain('certificate verify failed');
  expect(await eventOn(cluster, STANDBYS, 'failover', 'failed')).toContain('certificate verify failed');
});
