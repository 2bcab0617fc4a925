// What real clusters have, and what would otherwise show only once an upgrade cannot go back.
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import { LONG, consent, oldCluster, oldHosts, upgradeTo, useVersion, versions } from '../support/upgrade.ts';

const rowsOn = (cluster, name) => cluster.value(name, 'select array_agg(n order by n) from t');

test.runIf(isFull)('a tablespace in the data directory, and a standby with no checksums', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local', { count: 1 });
  await cluster.asOwner('db1', 'mkdir "$PGDATA/inner"');
  await cluster.sql('db1', `create tablespace within location '${cluster.dataDir('db1')}/inner'`);
  useVersion(cluster, 16);
  for (const output of [await cluster.fails(...(await consent(cluster))), (await cluster.run('rehearse')).output])
    expect(output).toMatch(/The tablespace at .*inner is inside/);
  expect(await versions(cluster)).toEqual([15]);

  const pair = await oldCluster(context, 'local', { count: 2 });
  await pair.stop('db2');
  await pair.asOwner('db2', 'pg_checksums --disable');
  await pair.apply();
  useVersion(pair, 16);
  expect(await pair.fails(...(await consent(pair)))).toContain('Data checksums are off here, and on on the primary');
  expect(await versions(pair)).toEqual([15, 15]);
});

test.runIf(isFull && process.getuid() === 0)('a volume of its own for the WAL', LONG, async (context) => {
  const cluster = await oldHosts(context, 'local', { count: 1 });
  const walDir = (cluster.servers.db1.walDir = join(cluster.directory, 'wal'));
  await cluster.sh(
    'db1',
    `mkdir ${walDir}; mount -t tmpfs -o size=200m,mode=700 tmpfs ${walDir}; chown postgres: ${walDir}`,
  );
  onTestFinished(() => cluster.sh('db1', `umount -l ${walDir}`));
  await cluster.build();
  await cluster.sql('db1', 'create table t as select 1 as n');
  await cluster.sh('db1', `mkdir -m 700 ${walDir}/{lost+found,notes} ${walDir}.old-15`);
  useVersion(cluster, 16);
  const obstacles = await cluster.fails(...(await consent(cluster)));
  expect(obstacles).toContain("notes/ is not PostgreSQL's");
  expect(obstacles).toContain('wal.old-15 is in the way');
  await cluster.sh('db1', `rmdir ${walDir}/notes ${walDir}.old-15`);
  expect(await cluster.fails(...(await consent(cluster)))).toContain('max_wal_size, which is 1024 MB');

  cluster.settings.max_wal_size = '96MB';
  await upgradeTo(cluster, 16);
  expect([await versions(cluster), await rowsOn(cluster, 'db1')]).toEqual([[16], [1]]);
});

test.runIf(isFull)('more tables than the old version can lock at once', LONG, async (context) => {
  const edit = ({ settings }) => Object.assign(settings, { max_locks_per_transaction: 10, max_connections: 20 });
  const cluster = await oldCluster(context, 'local', { count: 1, edit });
  await cluster.sql(
    'db1',
    "do $$ begin for n in 1..4000 loop execute format('create table t%s ()', n); commit; end loop; end $$",
  );
  const dump = `pg_dump -h 127.0.0.1 -p ${cluster.endpoint('db1').port} -U postgres --schema-only postgres 2>&1 >/dev/null || :`;
  expect(await cluster.asOwner('db1', dump)).toContain('out of shared memory');
  await upgradeTo(cluster, 16);
  expect([await versions(cluster), await cluster.value('db1', 'select count(*)::int from t4000')]).toEqual([[16], 0]);
});

test.runIf(isFull)('a spare that was promoted on the old version makes way only by consent', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local');
  await cluster.sql('db1', 'create table t as select 1 as n');
  useVersion(cluster, 16);
  await cluster.applyUntil('db1 analyze', ...(await consent(cluster)));
  await cluster.sql('db3', 'select pg_promote()');
  await cluster.sql('db3', 'set synchronous_commit = local; insert into t values (2)');
  await cluster.asOwner('db3', '/usr/lib/postgresql/15/bin/pg_ctl stop');

  expect(await cluster.fails()).toContain('db3 has been a primary on PostgreSQL 15');
  expect(await cluster.asOwner('db3', 'cat "$PGDATA/PG_VERSION"')).toBe('15');
  expect(serversOf(await cluster.apply('--allow', (await cluster.refusal()).token), 'clone')).toEqual(['db3']);
  expect([await versions(cluster), await rowsOn(cluster, 'db3')]).toEqual([[16, 16, 16], [1]]);
});

test.runIf(isFull)('an upgraded primary that returns after a failover on the old version', LONG, async (context) => {
  const cluster = await oldCluster(context, 'trixie', {
    count: 2,
    edit: ({ spec }) => delete spec.replication.synchronous,
  });
  await cluster.sql('db1', 'create table t as select 1 as n');
  useVersion(cluster, 17);
  await cluster.applyUntil('db1 analyze', ...(await consent(cluster)));
  await cluster.host('db1').powerOff();
  useVersion(cluster, 15);
  cluster.spec.primary = 'db2';
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await cluster.sql('db2', 'insert into t values (2)');
  await cluster.host('db1').boot();
  await cluster.sh('db1', 'systemctl is-system-running --wait || :');
  expect(await cluster.role('db1')).not.toBe('primary');

  cluster.settings.work_mem = '9MB';
  const [, paths] = /gone on without it on 15.* move (.*) to some other folder/.exec(
    messagesOf((await cluster.plan()).refusals),
  );
  await cluster.fails();
  expect(await cluster.show('db2', 'work_mem')).toBe('9MB');
  for (const path of paths.split(/, | and /)) await cluster.sh('db1', `mv ${path} $(mktemp -d)/`);
  await cluster.apply();
  await cluster.caughtUp('db1', 'db2');
  expect([await versions(cluster), await rowsOn(cluster, 'db1')]).toEqual([
    [15, 15],
    [1, 2],
  ]);
});
