import {
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  renameSync,
  rmSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { archiveNow, endSegment, sharedDirectory, warningsOf } from '../support/backups.ts';
import { built, isFull, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const segmentsIn = (directory) => readdirSync(directory).filter((name) => /^[\dA-F]{24}$/.test(name));

test.runIf(isFull)(
  'a directory is archived to with no restart, pruned, never overwritten, and whole after a switchover',
  async (context) => {
    const cluster = await built(context, 'local', { count: 2 });
    const directory = join(cluster.directory, "it's 100% wal");
    const started = await cluster.startTimes();
    cluster.spec.archive = { directory, keep: '1h', timeout: '5min' };
    expect(await warningsOf(cluster)).toContain('The only copy of the archive');
    expect(serversOf(await cluster.apply(), 'verify-archive')).toEqual(['db1']);
    expect(segmentsIn(directory)).toContain(
      await cluster.value('db1', 'select last_archived_wal from pg_stat_archiver'),
    );
    expect([await cluster.startTimes(), await cluster.show('db2', 'archive_timeout')]).toEqual([started, '5min']);
    await cluster.expectSettled();

    const [old] = segmentsIn(directory);
    writeFileSync(join(directory, 'notes.txt'), '');
    for (const name of [old, 'notes.txt', `../db1.pgsteady/work/archive-pruned`])
      utimesSync(join(directory, name), 1e9, 1e9);
    await archiveNow(cluster, 'db1');
    expect([old, 'notes.txt'].map((name) => existsSync(join(directory, name)))).toEqual([false, true]);

    const recent = await archiveNow(cluster, 'db1');
    const tenMinutesAgo = Date.now() / 1000 - 600;
    const pruneNow = async () => {
      for (const name of [recent, '../db1.pgsteady/work/archive-pruned'].filter((name) =>
        existsSync(join(directory, name)),
      ))
        utimesSync(join(directory, name), tenMinutesAgo, tenMinutesAgo);
      await archiveNow(cluster, 'db1');
      return existsSync(join(directory, recent));
    };
    Object.assign(cluster.spec.archive, { keep: '1m', timeout: '6min' });
    const shorter = await cluster.refusal();
    expect(shorter.message).toContain('older than 1 minute. So far it is kept for 1 hour.');
    await cluster.fails();
    await expect.poll(() => cluster.show('db1', 'archive_timeout')).toBe('6min');
    expect(await pruneNow()).toBe(true);
    await cluster.apply('--allow', shorter.token);
    expect(await pruneNow()).toBe(false);
    cluster.spec.archive.keep = '1h';
    await cluster.apply();

    renameSync(directory, `${directory}.unmounted`);
    mkdirSync(directory, { mode: 0o777 });
    await endSegment(cluster, 'db1');
    await expect.poll(() => warningsOf(cluster)).toContain('Is its volume mounted?');
    expect([readdirSync(directory), (await cluster.refusal()).token]).toEqual([
      [],
      expect.stringMatching(/^repository:/),
    ]);
    renameSync(`${directory}.unmounted`, directory);
    await archiveNow(cluster, 'db1');

    const blocked = await cluster.value('db1', "select pg_walfile_name(pg_create_restore_point('x') - 1)");
    writeFileSync(join(directory, blocked), 'something else');
    const queued = [await endSegment(cluster, 'db1'), await endSegment(cluster, 'db1')];
    await expect.poll(() => warningsOf(cluster)).toMatch(/Archiving is stalled on db1[^]*which is not overwritten/);
    expect((await cluster.run('status')).stdout).toContain(`from ${blocked} on, WAL has not reached`);
    expect(readFileSync(join(directory, blocked), 'utf8')).toBe('something else');
    await expect
      .poll(() => cluster.sh('db1', `cat '${cluster.stateDir('db1')}/work/journal.jsonl'`))
      .toMatch(/"action":"archive","outcome":"failed"/);

    cluster.settings.shared_buffers = '20MB';
    expect((await cluster.refusal()).token).toMatch(/^unarchived:orders\/db1@/);
    cluster.settings.shared_buffers = '16MB';
    cluster.spec.primary = 'db2';
    const { token } = await cluster.refusal();
    // The old primary must go on failing, while the new one can fill the gap.
    const archiver = await cluster.value('db1', "select pid from pg_stat_activity where backend_type = 'archiver'");
    await cluster.sh('db1', `kill -STOP ${archiver}`);
    rmSync(join(directory, blocked));
    const { output, code } = await cluster.run('apply', '--yes', '--allow', token);
    expect([code, output]).toEqual([0, expect.stringContaining(`from ${blocked}, is archived now`)]);
    queued.push(await archiveNow(cluster, 'db2'));
    expect(segmentsIn(directory)).toEqual(expect.arrayContaining(queued));
    expect(readdirSync(directory)).toContain('00000002.history');
    expect(await warningsOf(cluster)).not.toMatch(/gap|stalled/);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)(
  'a command that fails is undone, and one that works feeds a standby whose WAL is gone',
  async (context) => {
    const cluster = await built(context, 'local', {
      count: 2,
      edit: ({ spec, settings }) => {
        spec.replication = { maxRetainedWal: '16MB' };
        Object.assign(settings, { wal_keep_size: 0, max_wal_size: '32MB', min_wal_size: '32MB' });
      },
    });
    const directory = await sharedDirectory(cluster, 'wal');
    cluster.spec.archive = { command: `cp %p '${directory}/missing/%f'`, restoreCommand: `cp '${directory}/%f' %p` };
    expect(await cluster.fails()).toMatch(
      /was not archived:[^]*No such file or directory[^]*old configuration is back/,
    );
    expect(await cluster.onEach("select setting from pg_settings where name = 'archive_command'")).toEqual([
      '/bin/true',
      '/bin/true',
    ]);

    cluster.spec.archive.command = `test ! -e '${directory}/%f' && cp %p '${directory}/%f'`;
    await cluster.apply();
    await cluster.caughtUp('db2', 'db1');
    await cluster.stop('db2');
    await cluster.sql('db1', 'create table late as select 7 as id');
    const needed = await archiveNow(cluster, 'db1');
    await until('the segment to be removed', async () => {
      await archiveNow(cluster, 'db1');
      await cluster.sql('db1', 'checkpoint');
      return !existsSync(join(cluster.dataDir('db1'), 'pg_wal', needed));
    });
    expect(serversOf(await cluster.apply(), 'clone')).toEqual([]);
    await expect.poll(() => cluster.senders('db1')).toEqual({ db2: 'async' });
    expect(await cluster.value('db2', 'select id from late')).toBe(7);
    await cluster.expectSettled();

    delete cluster.spec.archive;
    expect(await warningsOf(cluster)).toContain('archiving stops');
    await cluster.apply();
    expect(await cluster.show('db1', 'archive_command')).toBe('/bin/true');
    expect([segmentsIn(directory).includes(needed), existsSync(`${cluster.stateDir('db1')}/backup`)]).toEqual([
      true,
      false,
    ]);
    await cluster.expectSettled();

    // The directory has not been pruned so far, though no server says so.
    utimesSync(join(directory, needed), 1e9, 1e9);
    cluster.spec.archive = { directory, keep: '30d' };
    expect((await cluster.refusal()).message).toContain('older than 30 days. So far it is kept for ever.');
  },
);
