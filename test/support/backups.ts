// Ways to look at archives and repositories that do not go through pgsteady.
import { chmodSync, chownSync, mkdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { built, unbuilt } from './cluster.ts';
import { isRoot, must, until } from './process.ts';

export const KEY = 'canary-key-5f0c1d';

/** A directory on this machine that the servers may write to. */
export async function sharedDirectory(cluster, name) {
  const directory = join(cluster.directory, name);
  mkdirSync(directory);
  if (isRoot) chownSync(directory, Number(await must('id', ['-u', 'postgres'])), statSync(directory).gid);
  chmodSync(directory, 0o700);
  return directory;
}

export function declareBackup(cluster, backup = {}) {
  const place = cluster.network?.hosts.repo
    ? { host: cluster.host('repo').address }
    : { path: join(cluster.directory, 'repo') };
  cluster.processOptions = { env: { BACKUP_KEY: KEY } };
  cluster.spec.backup = {
    repository: { ...place, encryptionKey: { env: 'BACKUP_KEY' } },
    retention: { full: 4 },
    ...backup,
  };
}

/** A built cluster with an encrypted repository: a directory beside local servers, or the host `repo`. */
export function backedUp(
  context,
  target,
  { count = 2, names = ['db1', 'db2', 'db3'].slice(0, count), backup, edit, ...options } = {},
) {
  return built(context, target, {
    count,
    names: target === 'local' ? names : [...names, 'repo'],
    ...options,
    edit: (cluster) => {
      declareBackup(cluster, backup);
      edit?.(cluster);
    },
  });
}

/** What pgBackRest itself lists, with a configuration of the test's own. */
export async function backupsIn(cluster, { name, backup: { repository } } = cluster.spec) {
  const key = repository.encryptionKey
    ? `PGBACKREST_REPO1_CIPHER_TYPE=aes-256-cbc PGBACKREST_REPO1_CIPHER_PASS=${KEY}`
    : '';
  const path = repository.path ?? '/var/lib/pgbackrest';
  const command = `${key} pgbackrest --config=/dev/null --stanza=${name} --repo1-path='${path}' info --output=json`;
  return JSON.parse(await cluster.sh(repository.host ? 'repo' : 'db1', command))[0].backup;
}

/** Ends the current segment with a write, and gives its name. */
export async function endSegment(cluster, server) {
  const segment = await cluster.value(server, "select pg_walfile_name(pg_create_restore_point('test') - 1)");
  await cluster.sql(server, 'select pg_switch_wal()');
  return segment;
}

export async function archiveNow(cluster, server) {
  const segment = await endSegment(cluster, server);
  await until(`${segment} to be archived`, () =>
    cluster.value(server, "select count(*) = 0 from pg_ls_archive_statusdir() where name like '%.ready'"),
  );
  return segment;
}

/** Runs `pgsteady backup VERB SPEC`. */
export function backupCommand(cluster, verb, ...args) {
  return cluster.run(['backup', verb], ...args);
}

export async function backupJson(cluster, verb, ...args) {
  const { code, stdout, output } = await backupCommand(cluster, verb, '--format', 'json', ...args);
  expect(code, output).toBe(0);
  return JSON.parse(stdout);
}

export async function warningsOf(cluster) {
  return (await cluster.plan()).warnings.map(({ message }) => message).join('\n');
}

/** The server's time, with microseconds and a zone. */
export function timeOn(cluster, server) {
  return cluster.value(server, 'select clock_timestamp()::text');
}

/** The repository's times are whole seconds, so a target must be in a later one than the backup's end. */
export function pastLastBackup(cluster) {
  return until('the next second', async () => Date.now() / 1000 > (await backupsIn(cluster)).at(-1).timestamp.stop + 1);
}

/** A local cluster that is to be restored from the repository of `source`. */
export async function restoring(context, source, restore = {}, count = 1) {
  const cluster = await unbuilt(context, 'local', { count });
  cluster.processOptions = { env: { BACKUP_KEY: KEY } };
  cluster.spec.name = 'orders-restored';
  cluster.spec.restore = { from: { name: 'orders', repository: source.spec.backup.repository }, ...restore };
  return cluster;
}

export async function damageNewTable(cluster) {
  await cluster.sql('db1', 'create table items as select generate_series(1, 100) as id');
  await cluster.sql('db1', 'checkpoint');
  const file = await cluster.value('db1', "select pg_relation_filepath('items')");
  await cluster.asOwner('db1', `printf garbage! | dd of="$PGDATA/${file}" bs=1 seek=8000 conv=notrunc 2>/dev/null`);
}
