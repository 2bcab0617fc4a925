// Against Debian's Barman, on this machine.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { archiveNow, sharedDirectory } from '../support/backups.ts';
import { built } from '../support/cluster.ts';
import { until } from '../support/process.ts';

async function withBarman(context) {
  let barman;
  const cluster = await built(context, 'local', {
    count: 1,
    names: ['db1', 'db2'],
    prepare: async (each) => {
      const [home, { port }] = [await sharedDirectory(each, 'barman'), each.endpoint('db1')];
      const file = join(each.directory, 'barman.conf');
      const link = `host=127.0.0.1 port=${port} user=postgres`;
      const user = await each.asOwner('db1', 'id -un');
      const lines = [
        '[barman]',
        `barman_home = ${home}`,
        `barman_user = ${user}`,
        `log_file = ${home}/log`,
        '[orders]',
      ];
      lines.push(`conninfo = ${link} dbname=postgres`, `streaming_conninfo = ${link}`, `path_prefix = ${each.binDir}`);
      writeFileSync(
        file,
        [...lines, 'backup_method = postgres', 'archiver = on', 'immediate_checkpoint = on', ''].join('\n'),
      );
      barman = `barman -c ${file}`;
      await each.asOwner('db1', `mkdir -p ${home}/orders/incoming`);
      each.spec.postgres.hba.push('host replication postgres 127.0.0.1/32 trust');
      each.spec.archive = {
        command: 'cp %p "$INCOMING/%f.tmp" && mv "$INCOMING/%f.tmp" "$INCOMING/%f"',
        restoreCommand: '$BARMAN -q archive-wal orders; $BARMAN get-wal orders %f >%p',
        environment: { BARMAN: barman, INCOMING: `${home}/orders/incoming` },
      };
    },
  });
  await cluster.asOwner('db1', `${barman} archive-wal orders`);
  await cluster.sql('db1', 'create table items as select 1 as id');
  await cluster.asOwner('db1', `${barman} backup --wait orders`);
  return cluster;
}

test("a standby is cloned from Barman's backup, and catches up from its WAL", async (context) => {
  const cluster = await withBarman(context);
  cluster.settings.wal_keep_size = 0;
  await cluster.apply();
  await cluster.sql('db1', 'insert into items values (2)');
  const segment = await archiveNow(cluster, 'db1');
  await until('the primary to remove that WAL', async () => {
    await archiveNow(cluster, 'db1');
    await cluster.sql('db1', 'checkpoint');
    return cluster.value('db1', 'select count(*) = 0 from pg_ls_waldir() where name = $1', [segment]);
  });

  const cloneFrom = { command: '$BARMAN recover orders latest "$PGDATA"' };
  cluster.servers.db2 = { ...cluster.places.db2, walDir: join(cluster.directory, 'wal2'), cloneFrom };
  cluster.spec.replication.synchronous = { standbys: ['db2'] };
  expect(await cluster.apply()).toContain('db2 clone-command');
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum' });
  expect(await cluster.value('db2', 'select sum(id)::int from items')).toBe(3);
  await cluster.expectSettled();
});

test("a copy that is not this cluster's is never started", async (context) => {
  const cluster = await built(context, 'local', {
    count: 1,
    names: ['db1', 'db2'],
    edit: ({ spec }) => spec.postgres.hba.push('host replication postgres 127.0.0.1/32 trust'),
  });
  const copy = `pg_basebackup -h 127.0.0.1 -p ${cluster.endpoint('db1').port} -U postgres -c fast -D "$PGDATA"`;
  const failureOf = async (command) => {
    cluster.servers.db2 = { ...cluster.places.db2, cloneFrom: { command } };
    const output = await cluster.fails();
    expect(await cluster.role('db2')).toBe('down');
    return output;
  };
  expect(await failureOf('echo no such backup; exit 3')).toMatch(/ended with 3:\s+no such backup/);
  expect(await failureOf('true')).toContain('has left no cluster');
  expect(await failureOf('initdb --no-sync')).toContain('is of another cluster');
  const astray = `${copy}\nsed -i 's/^START TIMELINE: 1/START TIMELINE: 4/' "$PGDATA/backup_label"`;
  expect(await failureOf(astray)).toContain("on timeline 4, which is no part of the primary's history");

  cluster.servers.db2.cloneFrom.command = copy;
  await cluster.apply();
  expect(await cluster.senders('db1')).toEqual({ db2: 'async' });
  expect(readdirSync(cluster.directory).filter((name) => name.startsWith('db2.aside'))).toHaveLength(2);
});
