import { readFileSync, readdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import {
  KEY,
  archiveNow,
  backedUp,
  backupCommand,
  backupJson,
  backupsIn,
  declareBackup,
  endSegment,
  sharedDirectory,
  warningsOf,
} from '../support/backups.ts';
import { built, isFull, serversOf, targets, unbuilt } from '../support/cluster.ts';
import { must, until } from '../support/process.ts';

const filesIn = (directory, pattern) =>
  readdirSync(directory, { recursive: true })
    .filter((name) => pattern.test(name))
    .map((name) => join(directory, name));

test('backs up, lists, drills, and notices damage', async (context) => {
  const cluster = await backedUp(context, 'local', {
    backup: {
      schedules: [{ type: 'full', cron: '0 2 * * sun' }],
      drill: { check: 'select count(*) = 3 from items' },
    },
  });
  const { path } = cluster.spec.backup.repository;
  expect((await backupsIn(cluster)).map(({ type }) => type)).toEqual(['full']);
  const plan = (await cluster.run('plan')).stdout;
  expect(plan).toMatch(
    /nothing to do[^]*full +at 02:00, only on Sunday \(UTC\)\n[^]*no timers[^]*The only copy of the backups/,
  );

  await cluster.sql('db1', 'create table items as select generate_series(1, 2) as id; create index on items (id)');
  const { stdout, stderr } = await backupCommand(cluster, 'run', '--type', 'differential');
  const { label } = (await backupsIn(cluster))[1];
  expect([stdout, stderr]).toEqual([`orders: backup ${label} is done\n`, expect.stringContaining('100%')]);
  expect((await backupCommand(cluster, 'drill')).output).toContain('backup.drill.check did not return true');
  expect(await warningsOf(cluster)).toMatch(/The last drill failed, at .* on db2:\nbackup.drill.check/);

  const committed = new Date(await cluster.value('db1', 'insert into items values (3) returning now()'));
  const last = await archiveNow(cluster, 'db1');
  const drill = await backupJson(cluster, 'drill');
  expect(drill).toMatchObject({ server: 'db2', outcome: 'done', backup: label, recoverySeconds: expect.any(Number) });
  expect(Math.abs(Date.parse(drill.dataAsOf) - committed)).toBeLessThan(2000);
  expect((await cluster.run('status')).stdout).toMatch(
    new RegExp(`last backup +${label}.*\nlast drill +passed on db2`),
  );
  // The copy was promoted, and must have told the archive nothing.
  expect(filesIn(path, /00000002(?:\.history|[\dA-F]{16})/)).toEqual([]);

  await archiveNow(cluster, 'db1');
  rmSync(filesIn(path, new RegExp(last))[0]);
  const list = await backupJson(cluster, 'list');
  expect([list.backups.length, list.window.length, list.gaps]).toEqual([
    2,
    1,
    [{ from: list.window[0].until, missing: last }],
  ]);
  expect((await backupCommand(cluster, 'list')).stdout).toMatch(
    new RegExp(`\\[F.*x\\]\n +restorable .*\n +GAP .* to now +\\(${last} is missing`),
  );
  expect((await backupCommand(cluster, 'drill')).output).toContain('WAL after that is missing or damaged');

  const [bundle] = filesIn(path, /F\/bundle\/1$/);
  writeFileSync(bundle, readFileSync(bundle).fill(0, 5000, 9000));
  expect(await backupCommand(cluster, 'drill')).toMatchObject({ code: 1, stdout: '' });
  expect(JSON.parse((await cluster.run('status', '--format', 'json')).stdout).backup.lastDrill.outcome).toBe('failed');
  expect(readdirSync(`${cluster.dataDir('db2')}.drill`)).toEqual([]);
  expect(await must('ps', ['-Ao', 'args'])).not.toContain(`${cluster.dataDir('db2')}.drill`);
});

test.runIf(isFull)('guards the repository: its key, its owner, its retention and its existence', async (context) => {
  const cluster = await backedUp(context, 'local', { count: 1 });
  const { backup } = cluster.spec;
  const { path } = backup.repository;
  await backupJson(cluster, 'run', '--type', 'full');
  const labels = async () => (await backupsIn(cluster)).map(({ label }) => label);
  const before = await labels();

  cluster.processOptions.env.BACKUP_KEY = `${KEY}-changed`;
  const refused = await cluster.fails();
  expect([refused.includes('encryptionKey is not what'), refused.includes(KEY)]).toEqual([true, false]);
  // A plan with no key at all can still be made.
  delete cluster.processOptions.env.BACKUP_KEY;
  await cluster.expectSettled();
  cluster.processOptions.env.BACKUP_KEY = KEY;

  const other = await unbuilt(context, 'local', { count: 1 });
  declareBackup(other, { repository: backup.repository });
  expect(await other.fails()).toContain('holds the backups of an earlier cluster named "orders"');
  delete other.spec.backup;
  await other.apply();
  declareBackup(other, { repository: backup.repository });
  expect(await other.fails()).toMatch(/another cluster named "orders": its system identifier is \d{19}/);
  other.processOptions.env.BACKUP_KEY = 'wrong';
  expect(await other.fails()).toContain('cannot be decrypted');
  expect(await other.show('db1', 'archive_command')).toBe('/bin/true');

  backup.retention = { full: 1 };
  const { token, message } = await cluster.refusal();
  expect(message).toContain(`would delete ${before[0]}`);
  await backupJson(cluster, 'run');
  expect(await labels()).toEqual(expect.arrayContaining(before));
  await cluster.apply('--allow', token);
  await backupJson(cluster, 'run');
  expect((await labels()).filter((label) => label.endsWith('F'))).toEqual([before[1]]);

  // WAL that went nowhere in between cuts the old backups off.
  delete cluster.spec.backup;
  cluster.settings.wal_keep_size = 0;
  await cluster.apply();
  await archiveNow(cluster, 'db1');
  for (let round = 0; round < 2; round++) await cluster.sql('db1', 'checkpoint');
  cluster.spec.backup = backup;
  const count = (await labels()).length;
  await cluster.apply();
  expect([(await labels()).length, (await backupJson(cluster, 'list')).window.length]).toEqual([count + 1, 2]);

  renameSync(path, `${path}.unmounted`);
  expect((await cluster.refusal()).message).toContain('If its volume is not mounted, mount it');
  renameSync(`${path}.unmounted`, path);
  cluster.spec.onDelete = 'purge';
  expect(await cluster.run('destroy', '--yes')).toMatchObject({ code: 0 });
  expect((await backupJson(cluster, 'list')).backups.map(({ label }) => label)).toEqual(await labels());
  expect(await labels()).toContain(before[1]);
});

test.for(targets())(
  'spares the primary on %s: backups read a standby, and a clone reads the backup',
  async (target, context) => {
    const cluster = await backedUp(context, target, {
      names: ['db1', 'db2', 'db3'],
      backup: { from: 'standby' },
      edit: ({ settings }) =>
        Object.assign(settings, { log_replication_commands: 'on', log_statement: 'all', max_connections: 300 }),
    });
    expect(await cluster.sh('db2', `cat '${cluster.logFile('db2')}'`)).toContain('pgBackRest [backup]');
    // The backup and its first WAL now ask for more than any server has.
    cluster.settings.max_connections = 100;
    await cluster.apply();
    const writer = await cluster.writer();
    const copies = () => cluster.sh('db1', `grep -c BASE_BACKUP '${cluster.logFile('db1')}'`);
    const before = await copies();
    cluster.servers.db3 = { ...cluster.places.db3, cloneFrom: { backup: 'latest' } };
    const steps = await cluster.apply();
    expect([serversOf(steps, 'clone-backup'), await copies()]).toEqual([['db3'], before]);
    expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'async' });
    expect(await cluster.sql('db3', "select name from pg_file_settings where name like 'recovery_target%'")).toEqual(
      [],
    );
    await writer.verify('db1');
    await cluster.caughtUp('db3', 'db1');
    expect(await cluster.value('db3', 'select count(*) from writes')).toBe(
      await cluster.value('db1', 'select count(*) from writes'),
    );
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('a failover that leaves a gap which cannot be filled takes a backup', async (context) => {
  const cluster = await backedUp(context, 'local', {
    count: 3,
    edit: ({ settings }) => Object.assign(settings, { wal_keep_size: 0, max_wal_size: '32MB', min_wal_size: '32MB' }),
  });
  const archiver = await cluster.value('db1', "select pid from pg_stat_activity where backend_type = 'archiver'");
  await cluster.sh('db1', `kill -STOP ${archiver}`);
  const lost = await endSegment(cluster, 'db1');
  for (let round = 0; round < 3; round++) {
    await endSegment(cluster, 'db1');
    await cluster.sql('db1', 'checkpoint');
    await cluster.caughtUp('db2', 'db1');
    await cluster.sql('db2', 'checkpoint');
  }
  await cluster.caughtUp('db3', 'db1');
  await cluster.stop('db1', 'immediate');
  cluster.spec.primary = 'db2';
  const { output } = await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
  expect(output).toContain('was never archived and is gone, so a backup is taken');
  expect((await backupsIn(cluster)).map(({ archive }) => archive.start.slice(0, 8))).toEqual(['00000001', '00000002']);
  expect(await backupJson(cluster, 'list')).toMatchObject({ window: [{}, {}], gaps: [{ missing: lost }] });
});

test.runIf(isFull)(
  "a drill maps tablespaces into its scratch directory, and stops before one that would be the live server's",
  async (context) => {
    const cluster = await built(context, 'local', { count: 1 });
    const [first, second] = [await sharedDirectory(cluster, 'first'), await sharedDirectory(cluster, 'second')];
    await cluster.sql('db1', `create tablespace first location '${first}'`);
    await cluster.sql('db1', 'create table early tablespace first as select 1 as id');
    declareBackup(cluster, { drill: { check: 'select count(*) = 1 from early' } });
    await cluster.apply();
    await cluster.sql('db1', `create tablespace second location '${second}'`);
    await cluster.sql('db1', 'create table late tablespace second as select 1 as id');
    await archiveNow(cluster, 'db1');
    await cluster.sql('db1', 'insert into late values (2); insert into early values (2); checkpoint');
    const files = () => must('find', [first, second, '-type', 'f', '-printf', '%p %T@\n']);
    const before = await files();
    expect(await backupCommand(cluster, 'drill')).toMatchObject({
      code: 0,
      stderr: expect.stringContaining('stopped before a tablespace'),
    });
    expect(await files()).toBe(before);
  },
);

test.runIf(isFull)(
  'archives asynchronously, fills a gap all the same, and takes no value that pgBackRest would not',
  async (context) => {
    const cluster = await backedUp(context, 'local', {
      backup: { settings: { 'archive-async': true, 'compress-level': 1 } },
    });
    const { path } = cluster.spec.backup.repository;
    const archiverOfDb1 = await cluster.value(
      'db1',
      "select pid from pg_stat_activity where backend_type = 'archiver'",
    );
    const isArchived = (segment) => filesIn(path, new RegExp(`${segment}-`)).length === 1;
    const segment = await archiveNow(cluster, 'db1');
    expect(isArchived(segment)).toBe(true);
    expect(filesIn(cluster.stateDir('db1'), new RegExp(`spool.*/${segment}.ok$`))).toHaveLength(1);

    cluster.spec.backup.settings['buffer-size'] = 3;
    expect(await cluster.fails()).toMatch(/does not take backup.settings.*'3' is not allowed for 'buffer-size'/);
    delete cluster.spec.backup.settings['buffer-size'];
    expect(await backupJson(cluster, 'drill')).toMatchObject({ outcome: 'done' });
    await cluster.expectSettled();

    await cluster.sh('db1', `kill -STOP ${archiverOfDb1}`);
    const queued = await endSegment(cluster, 'db1');
    await cluster.sql('db1', 'create table items ()');
    await cluster.sh('db1', `kill -KILL $(head -n 1 '${cluster.dataDir('db1')}/postmaster.pid') ${archiverOfDb1}`);
    cluster.spec.primary = 'db2';
    cluster.spec.replication = {};
    const { token } = await until('a failover to be offered', () => cluster.refusal());
    expect(isArchived(queued)).toBe(false);
    await cluster.run('apply', '--yes', '--allow', token);
    expect([isArchived(queued), (await backupsIn(cluster)).length]).toEqual([true, 1]);
  },
);
