// Against Debian's Barman, on this machine.
import { readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { archiveNow, sharedDirectory } from '../support/backups.ts';
import { built, isFull } from '../support/cluster.ts';
import { until } from '../support/process.ts';

/** Gives the command that runs Barman with that configuration, and its directory. */
async function configureBarman(cluster, options) {
  const [home, { port }] = [await sharedDirectory(cluster, 'barman'), cluster.endpoint('db1')];
  const file = join(cluster.directory, 'barman.conf');
  const link = `host=127.0.0.1 port=${port} user=postgres`;
  const lines = [
    '[barman]',
    `barman_home = ${home}`,
    `barman_user = ${await cluster.asOwner('db1', 'id -un')}`,
    `log_file = ${home}/log`,
    '[orders]',
    `conninfo = ${link} dbname=postgres`,
    `streaming_conninfo = ${link}`,
    `path_prefix = ${cluster.binDir}`,
    'backup_method = postgres',
  ];
  writeFileSync(file, [...lines, ...options, ''].join('\n'));
  return { barman: `barman -c ${file}`, home };
}

async function withBarman(context) {
  let barman, home;
  const cluster = await built(context, 'local', {
    count: 1,
    names: ['db1', 'db2'],
    prepare: async (each) => {
      ({ barman, home } = await configureBarman(each, ['archiver = on', 'immediate_checkpoint = on']));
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

test.runIf(isFull)("Barman's receiver confirms commits", async (context) => {
  const cluster = await built(context, 'local', {
    count: 1,
    edit: ({ spec }) => {
      const receiver = { address: '127.0.0.1', user: 'postgres', slot: 'barman' };
      spec.postgres.hba.push('host replication postgres 127.0.0.1/32 trust');
      spec.replication.synchronous = { standbys: [], external: { barman_receive_wal: receiver } };
    },
  });
  const { barman, home } = await configureBarman(cluster, ['streaming_archiver = on', 'slot_name = barman']);
  onTestFinished(() => cluster.asOwner('db1', `${barman} receive-wal --stop orders`));
  await cluster.asOwner('db1', `${barman} cron`);
  await until('a flush', () => cluster.value('db1', 'select count(flush_lsn)::int from pg_stat_replication'));
  await cluster.sql('db1', 'create table unflushed ()');
  cluster.spec.rollout.timeout = '3s';
  expect(await cluster.fails()).toContain('only if it is listed when `receive-wal` starts');

  await cluster.sql('db1', 'alter system set synchronous_commit = local');
  await cluster.sql('db1', "alter system set synchronous_standby_names = 'barman_receive_wal'");
  await cluster.sql('db1', 'select pg_reload_conf()');
  const former = await cluster.value('db1', 'select pid from pg_stat_replication');
  await cluster.asOwner('db1', `${barman} receive-wal --stop orders; ${barman} cron`);
  await until('it to stream again', () =>
    cluster.value('db1', 'select count(flush_lsn)::int from pg_stat_replication where pid <> $1', [former]),
  );
  cluster.spec.rollout.timeout = '60s';
  await cluster.apply();
  expect(await cluster.show('db1', 'synchronous_commit')).toBe('on');
  expect(await cluster.senders('db1')).toEqual({ barman_receive_wal: 'quorum' });
  await cluster.sql('db1', "create table confirmed as select 'in the vault'::text");
  expect(await cluster.sh('db1', `grep -l 'in the vault' ${home}/orders/streaming/*`)).toMatch(/\.partial$/);
  await cluster.expectSettled();
});
