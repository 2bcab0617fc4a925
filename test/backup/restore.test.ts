import { existsSync, readFileSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import {
  archiveNow,
  backedUp,
  backupJson,
  backupsIn,
  declareBackup,
  pastLastBackup,
  restoring,
  timeOn,
  warningsOf,
} from '../support/backups.ts';
import { built, isFull, serversOf, unbuilt } from '../support/cluster.ts';
import { CLI, ROOT, must, run, until } from '../support/process.ts';

const rowsOf = (cluster, server = 'db1') => cluster.value(server, 'select array(select id from items order by 1)');
const fingerprint = (path) => must('find', [path, '-printf', '%p %s %T@\n']);

/** Row 1 is in the backup, rows 2 and 3 are on timeline 1, and row 4 on timeline 2. The cluster is then purged. */
async function history(context) {
  const source = await backedUp(context, 'local', {
    edit: ({ settings }) => Object.assign(settings, { max_connections: 300, max_locks_per_transaction: 512 }),
  });
  await source.sql('db1', 'create table items as select 1 as id');
  await source.sql(
    'db1',
    "create subscription feed connection 'host=127.0.0.1 port=1' publication feed with (connect = false)",
  );
  await source.sql('db1', 'alter subscription feed enable');
  const { label } = await backupJson(source, 'run');
  await pastLastBackup(source);
  const xid = Number(await source.value('db1', 'insert into items values (2) returning pg_current_xact_id()::text'));
  const [time, lsn] = [
    await timeOn(source, 'db1'),
    await source.value('db1', "select pg_create_restore_point('two')::text"),
  ];
  await source.sql('db1', 'insert into items values (3)');
  source.spec.primary = 'db2';
  await source.apply();
  await source.sql('db2', 'insert into items values (4)');
  const quiet = await timeOn(source, 'db2');
  await archiveNow(source, 'db2');
  source.spec.onDelete = 'purge';
  await source.run('destroy', '--yes');
  return { source, label, xid, time, lsn, quiet };
}

test('restores to each kind of target, with the source gone and its repository unchanged', async (context) => {
  const { source, label, xid, time, lsn, quiet } = await history(context);
  const { path } = source.spec.backup.repository;
  const before = await fingerprint(path);

  const cluster = await restoring(context, source, { target: { time: '2020-01-01T00:00:00Z' } }, 2);
  expect(await cluster.fails()).toMatch(/2020-01-01T00:00:00Z is outside what can be restored, which is from 2\d{3}-/);
  cluster.spec.restore.target.time = '2100-01-01T00:00:00+01:00';
  expect(await cluster.fails()).toContain('outside what can be restored');
  cluster.spec.restore.target.time = time;
  cluster.processOptions.env.BACKUP_KEY = 'wrong';
  expect(await cluster.fails()).toContain('restore.from.repository.encryptionKey must be the key');
  expect(readdirSync(cluster.directory)).toEqual(['spec.yaml']);

  declareBackup(cluster, { repository: source.spec.backup.repository });
  cluster.spec.backup.repository = { path: join(cluster.directory, 'repo') };
  cluster.servers.db1.walDir = join(cluster.directory, 'wal');
  expect((await cluster.plan()).steps.find(({ action }) => action === 'restore').reason).toContain(
    `from backup ${label}`,
  );
  const { code, output } = await cluster.run('apply', '--yes');
  expect([code, output]).toEqual([0, expect.stringContaining('The subscription feed is disabled')]);
  expect([await rowsOf(cluster), await rowsOf(cluster, 'db2')]).toEqual([
    [1, 2],
    [1, 2],
  ]);
  expect(await cluster.onEach("select current_setting('max_connections')")).toEqual(['100', '100']);
  expect(await cluster.onEach("select count(*)::int from pg_file_settings where name like 'recovery_target%'")).toEqual(
    [0, 0],
  );
  expect(await cluster.value('db1', 'select subenabled from pg_subscription')).toBe(false);
  expect((await backupsIn(cluster))[0].archive.start).toMatch(/^00000003/);
  expect(existsSync(`${cluster.stateDir('db1')}/restore`)).toBe(false);
  expect(await backupJson(cluster, 'drill')).toMatchObject({ outcome: 'done' });
  await cluster.expectSettled();
  expect(await warningsOf(cluster)).not.toContain('`restore`');
  cluster.spec.restore.target = {};
  await cluster.expectSettled();
  expect(await warningsOf(cluster)).toContain('`restore` does nothing here');

  expect(await fingerprint(path)).toBe(before);
  if (!isFull) return;

  const cases = [
    [{}, [1, 2, 3, 4]],
    [{ backup: label, target: { xid, inclusive: false } }, [1]],
    [{ target: { time: quiet } }, [1, 2, 3, 4]],
    [{ target: { lsn } }, [1, 2]],
    [{ backup: label, target: { xid } }, [1, 2]],
    [{ backup: label, target: { name: 'two' } }, [1, 2]],
    [{ target: { timeline: 1 } }, [1, 2, 3]],
  ];
  for (const [restore, rows] of cases) {
    const copy = await restoring(context, source, restore);
    await copy.apply();
    expect(await rowsOf(copy), JSON.stringify(restore)).toEqual(rows);
  }

  const hopeless = await restoring(context, source, { backup: label, target: { name: 'never made' } });
  expect(await hopeless.fails()).toContain('recovery ended before configured recovery target was reached');
  expect(readdirSync(hopeless.dataDir('db1'))).toEqual([]);
  expect(await fingerprint(path)).toBe(before);
});

test.runIf(isFull)('a restore lets no one in while it runs, and is finished after a kill', async (context) => {
  const source = await backedUp(context, 'local', { count: 1 });
  await source.sql('db1', 'create table items as select 1 as id');
  for (let id = 2; id <= 20; id++) await source.sql('db1', `insert into items values (${id}); select pg_switch_wal()`);
  await archiveNow(source, 'db1');
  const cluster = await restoring(context, source);
  const killed = cluster.start('apply', '--yes');
  await until('recovery to begin', () => existsSync(join(cluster.dataDir('db1'), '.pgsteady-partial/postmaster.pid')));
  await expect(cluster.connect('db1')).rejects.toThrow('ECONNREFUSED');
  killed.child.kill('SIGKILL');
  await killed.done;
  expect(serversOf(await cluster.apply(), 'restore')).toEqual([]);
  expect([(await rowsOf(cluster)).length, existsSync(`${cluster.stateDir('db1')}/restore`)]).toEqual([20, false]);
  await cluster.expectSettled();
});

test.runIf(isFull)("the restore runbook's commands work as written", async (context) => {
  const page = readFileSync(join(ROOT, 'docs/restore.md'), 'utf8');
  const blocks = (language) =>
    [...page.matchAll(new RegExp(`\`\`\`${language}\n([^]*?)\`\`\``, 'g'))].map(([, text]) => text);
  const source = await backedUp(context, 'local', { count: 1 });
  await source.sql('db1', 'create table items as select 1 as id');
  await pastLastBackup(source);
  const time = await timeOn(source, 'db1');
  await source.sql('db1', 'drop table items');

  // The page's spec, on this machine's servers and repository.
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const written = parse(blocks('yaml')[0]);
  const { repository } = source.spec.backup;
  const restore = { from: { ...written.restore.from, repository }, target: { ...written.restore.target, time } };
  cluster.spec = { ...written, extends: source.file, servers: cluster.servers, restore };
  cluster.save();
  const script = blocks('sh')
    .join('')
    .replaceAll('stacks/production.yaml', source.file)
    .replaceAll('stacks/restored.yaml', cluster.file);
  const { code, output } = await run(
    'bash',
    ['-ec', `pgsteady() { node '${CLI}' "$@"; }\n${script}`],
    source.processOptions,
  );
  expect(code, output).toBe(0);
  expect(await cluster.value('db1', 'select id from items')).toBe(1);
  expect(await source.value('db1', 'select id from items')).toBe(1);
});

test.runIf(isFull)('a cluster with segments of 64 MB is drilled, cloned and restored', async (context) => {
  const source = await built(context, 'local', {
    count: 1,
    names: ['db1', 'db2'],
    edit: ({ settings }) => Object.assign(settings, { min_wal_size: '128MB', track_commit_timestamp: 'on' }),
  });
  await source.stop('db1');
  await source.asOwner('db1', 'pg_resetwal --wal-segsize=64 "$PGDATA"');
  declareBackup(source);
  await source.apply();
  await source.sql('db1', 'create table items as select 1 as id');
  await archiveNow(source, 'db1');
  expect(await backupJson(source, 'drill')).toMatchObject({ outcome: 'done' });

  source.servers.db2 = { ...source.places.db2, cloneFrom: { backup: 'latest' } };
  expect(serversOf(await source.apply(), 'clone-backup')).toEqual(['db2']);
  expect(await rowsOf(source, 'db2')).toEqual([1]);

  const copy = await restoring(context, source);
  copy.settings.track_commit_timestamp = 'on';
  await copy.apply();
  expect([await rowsOf(copy), await copy.show('db1', 'wal_segment_size')]).toEqual([[1], '64MB']);
  const committed = 'select pg_xact_commit_timestamp(xmin)::text from items';
  expect(await copy.value('db1', committed)).toBe(await source.value('db1', committed));
  delete copy.spec.restore;
  await copy.expectSettled();
});

test.runIf(isFull)(
  'a backup that is off the latest timeline is restored on its own, with its tablespace on a disk of its own',
  async (context) => {
    const cluster = await backedUp(context, 'trixie', {
      names: ['db1', 'db2', 'db3'],
      edit: ({ spec }) => (spec.replication = {}),
    });
    // It would archive nothing while it can see db1 taking writes.
    await cluster.host('db2').cutOff([cluster.host('db1').address]);
    await cluster.sql('db2', 'select pg_promote()');
    await archiveNow(cluster, 'db2');
    await cluster.stop('db2');
    await cluster.host('db2').reconnect();
    await cluster.sh('db1', 'install -d -o postgres /srv/space');
    await cluster.sql('db1', "create tablespace space location '/srv/space'");
    await cluster.sql(
      'db1',
      `create table items with (fillfactor = 10) tablespace space as
         select id, repeat('x', 700) from generate_series(1, 25000) as id`,
    );
    await backupJson(cluster, 'run', '--type', 'full');

    const mount = (path, size) =>
      cluster.sh('db3', `mkdir -p ${path}; mount -t tmpfs -o size=${size},uid=$(id -u postgres) tmpfs ${path}`);
    await mount('/srv/data', '160M');
    await mount('/srv/space', '100M');
    const { repository } = cluster.spec.backup;
    Object.assign(cluster.spec, {
      name: 'restored',
      primary: 'db3',
      servers: { db3: { ...cluster.places.db3, dataDir: '/srv/data/restored' } },
      backup: undefined,
      restore: { from: { name: 'orders', repository }, target: { timeline: 'current' } },
    });
    expect(await cluster.fails()).toMatch(/needs about 2\d\d MB in \/srv\/space, and 100 MB is free/);
    await cluster.sh('db3', 'mount -o remount,size=300M /srv/space');
    await cluster.apply();
    expect(await cluster.value('db3', 'select count(*)::int from items')).toBe(25_000);
  },
);
