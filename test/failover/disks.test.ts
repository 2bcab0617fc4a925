// Disks that fill up or hang under automatic failover, and the kernel's watchdog.
import { expect, test } from 'vitest';
import { asynchronous, writeWal } from '../support/bad-days.ts';
import { isFull } from '../support/cluster.ts';
import { DEADLINE, GUARD, eventOn, guarded, partition, primaryAmong, whole } from '../support/failover.ts';
import { outlasts } from '../support/faults/outcomes.ts';
import { until } from '../support/process.ts';
import { addVolume } from '../support/volumes.ts';

/** The server `name` has its WAL on a volume of its own. */
async function withWalVolume(context, name, options?) {
  let volume;
  const cluster = await guarded(context, 'trixie', {
    ...options,
    prepare: async (cluster) => {
      volume = await addVolume(cluster.host(name), '/mnt', 200);
      cluster.servers[name].walDir = '/mnt/wal';
    },
  });
  await whole(cluster);
  return { cluster, volume };
}

test.runIf(isFull)('a primary whose WAL volume hangs gives way, but only to a successor', async (context) => {
  const { cluster, volume } = await withWalVolume(context, 'db1');
  const writer = await cluster.writer();
  const started = await cluster.value('db1', 'select pg_postmaster_start_time()');
  for (const name of ['db2', 'db3']) await cluster.sh(name, `systemctl stop ${GUARD}`);
  await volume.freeze();
  await until('it to look for a successor', () =>
    cluster.sh('db1', `journalctl -u ${GUARD} | grep 'no standby can take over'`),
  );
  await volume.thaw();
  await outlasts(cluster, 'db1', writer);
  expect(await cluster.value('db1', 'select pg_postmaster_start_time()')).toEqual(started);

  for (const name of ['db2', 'db3']) await cluster.sh(name, `systemctl start ${GUARD}`);
  await volume.freeze();
  const primary = await primaryAmong(cluster, ['db2', 'db3']);
  await writer.progresses();
  await volume.thaw();
  expect(await eventOn(cluster, ['db1'], 'fence', 'done')).toContain('its WAL has not been flushed');
  expect(await whole(cluster)).toBe(primary);
  await writer.verify(primary);
});

test.runIf(isFull)('so does one that nobody writes to, and until then its guard makes no WAL', async (context) => {
  const { cluster, volume } = await withWalVolume(context, 'db1', { edit: asynchronous });
  const transactions = () => cluster.value('db1', 'select pg_snapshot_xmax(pg_current_snapshot())');
  await cluster.sql('db1', 'select pg_switch_wal()');
  const [before, end] = [await transactions(), Date.now() + 20_000];
  await until('the next snapshot of running transactions', () => Date.now() > end);
  expect(await transactions()).toBe(before);
  await volume.freeze();
  await primaryAmong(cluster, ['db2', 'db3']);
});

test.runIf(isFull)('a primary whose WAL volume is full is replaced', async (context) => {
  const { cluster, volume } = await withWalVolume(context, 'db1');
  const writer = await cluster.writer();
  await volume.fill();
  await expect(writeWal(cluster, 'db1', 200)).rejects.toThrow();
  await writer.verify(await primaryAmong(cluster, ['db2', 'db3']));
});

test.runIf(isFull)('a standby whose disk is full is passed over, and gives the winner its WAL', async (context) => {
  const { cluster, volume } = await withWalVolume(context, 'db2', {
    edit: ({ servers }) => (servers.db2.priority = 200),
  });
  const writer = await cluster.writer();
  await volume.fill();
  await cluster.host('db3').cutOff([cluster.host('db1').address]);
  await cluster.sql('db1', 'create table only_on_db2 as select 1');
  await cluster.host('db1').powerOff();
  expect(await primaryAmong(cluster, ['db2', 'db3'])).toBe('db3');
  expect(await cluster.sql('db3', 'table only_on_db2')).toHaveLength(1);
  // Commits wait for it.
  await volume.empty();
  await writer.verify('db3');
});

test.runIf(isFull)('so is one that has lost a tablespace', async (context) => {
  const edit = ({ spec, servers }) => {
    servers.db2.priority = 200;
    spec.tablespaces = { fast: { path: '/mnt/fast' } };
  };
  const cluster = await guarded(context, 'bookworm', { edit });
  await cluster.sql('db1', 'create table items tablespace fast as select 7 as id');
  await cluster.sql('db1', 'checkpoint');
  for (const name of ['db2', 'db3']) await cluster.caughtUp(name, 'db1');
  await cluster.sql('db2', 'checkpoint');
  await cluster.sh('db2', 'mv /mnt/fast /mnt/unmounted');
  await until('its guard to see that', () => cluster.sh('db2', 'ls /run/pgsteady*/tablespace-lost'));
  await cluster.host('db1').powerOff();
  expect(await cluster.value(await primaryAmong(cluster, ['db2', 'db3']), 'table items')).toBe(7);
});

test.runIf(isFull)(
  'the watchdog is fed only while the lease lasts, and is stopped once PostgreSQL is',
  async (context) => {
    const device = '/var/tmp/stand-in-watchdog';
    const cluster = await guarded(context, 'bookworm', { failover: { detectAfter: '6s' } });
    const started = await cluster.startTimes();
    cluster.spec.failover.watchdog = { mode: 'required', device };
    expect(await cluster.fails()).toContain(`The watchdog ${device} cannot be opened`);
    for (const host of cluster.network.all) await host.sh(`touch ${device}`);
    await cluster.apply();
    expect(await cluster.startTimes()).toEqual(started);
    const written = (name) => cluster.sh(name, `cat ${device}`);
    await expect.poll(() => written('db1')).toMatch(/\.{20}$/);
    expect(await written('db2')).toBe('V');

    // Nothing says goodbye to it when its feeder is killed.
    await cluster.sh('db1', `: >${device}; systemctl kill --signal=KILL ${DEADLINE}`);
    await expect.poll(() => written('db1')).toMatch(/^\.{20,}$/);

    await whole(cluster);
    await partition(cluster, ['db1']);
    const fed = (await written('db1')).length;
    const primary = await primaryAmong(cluster, ['db2', 'db3']);
    // It is fed ten times a second. The lease had 4.5 s left, and so had its timeout but for the margin.
    expect((await written('db1')).slice(fed)).toMatch(/^\.{0,16}V$/);
    await expect.poll(() => written(primary)).toMatch(/\.$/);
  },
);
