// Major upgrades of local servers, whose data directories keep their paths.
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sharedDirectory } from '../support/backups.ts';
import { freePort, isFull, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';
import {
  LONG,
  consent,
  contentsOf,
  expectSoundStandbys,
  fill,
  inodeOfItems,
  oldCluster,
  switchOverTo,
  upgradeTo,
  useVersion,
  versions,
} from '../support/upgrade.ts';

const messagesOf = (notices) => notices.map(({ message }) => message).join('\n');

test.runIf(isFull)('15 to 16 to 18, with a walDir, a cascade, a delay and an archive', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local', { count: 4 });
  const { servers, spec } = cluster;
  spec.replication.synchronous.standbys = ['db1', 'db2'];
  Object.assign(servers.db3, { upstream: 'db2', walDir: join(cluster.directory, 'wal3') });
  servers.db1.walDir = join(cluster.directory, 'wal1');
  spec.archive = { directory: await sharedDirectory(cluster, 'archive') };
  await cluster.apply();
  await fill(cluster);
  // So that the old archive has a history file, which the new cluster must not follow.
  await switchOverTo(cluster, 'db2');
  await switchOverTo(cluster, 'db1');
  await cluster.caughtUp('db4', 'db1');
  servers.db4.delay = '1h';
  await cluster.apply();
  const inodes = () => Promise.all(Object.keys(servers).map((name) => inodeOfItems(cluster, name)));
  const [before, contents] = [await inodes(), await contentsOf(cluster, 'db1')];
  await cluster.sql('db1', 'insert into scratch select generate_series(5001, 5100)');
  const unlogged = await cluster.value('db1', 'select count(*) from scratch');
  const writer = await cluster.writer();

  useVersion(cluster, 16);
  const started = await cluster.startTimes();
  expect(messagesOf((await cluster.plan()).warnings)).toMatch(/The delay of db4 cannot come along[^]*no rehearsal/);
  expect(await cluster.fails()).toMatch(/db1 check-upgrade[^]*4 steps done, 1 refused/);
  expect([await cluster.startTimes(), await versions(cluster)]).toEqual([started, [15, 15, 15, 15]]);

  const allow = await consent(cluster);
  const { steps } = await cluster.plan(...allow);
  const applied = await cluster.apply(...allow);
  expect(applied).toEqual(steps.map(({ server, action }) => `${server} ${action}`));
  expect([serversOf(applied, 'upgrade-standby'), serversOf(applied, 'clone')]).toEqual([['db4', 'db3'], []]);
  expect([await versions(cluster), await inodes()]).toEqual([[16, 16, 16, 16], before]);
  expect(await contentsOf(cluster, 'db1', ['writes'])).toEqual(contents);
  expect(await cluster.value('db1', 'select count(*) from scratch')).toBe(unlogged);
  expect(
    await cluster.value(
      'db1',
      "select count(distinct tablename)::int from pg_stats where tablename in ('items', 'parts')",
    ),
  ).toBe(2);
  expect(await cluster.show('db4', 'recovery_min_apply_delay')).toBe('1h');
  expect(readdirSync(`${cluster.dataDir('db1')}.old-15/global`)).toContain('pg_control.old');
  expect(readdirSync(join(cluster.directory, 'wal1.old-15'))).toContain('00000003.history');
  expect(readdirSync(spec.archive.directory)).toEqual(
    expect.arrayContaining(['00000003.history', expect.stringMatching(/^16-\d+$/)]),
  );
  await cluster.expectSettled();

  spec.postgres.version = 15;
  expect(await cluster.fails()).toContain('cannot go back to a lower version');
  delete servers.db4.delay;
  await upgradeTo(cluster, 18);
  await writer.verify('db1');
  expect([await versions(cluster), await inodes()]).toEqual([[18, 18, 18, 18], before]);
  await expectSoundStandbys(cluster, ['db2', 'db3', 'db4']);
  await switchOverTo(cluster, 'db2');
  await cluster.expectSettled();
});

test.runIf(isFull)(
  'what the new version lacks is found while the cluster serves, and by a rehearsal',
  LONG,
  async (context) => {
    const cluster = await oldCluster(context, 'local', { count: 2 });
    await fill(cluster);
    await cluster.sql(
      'db1',
      'create extension adminpack; create role app; alter role app set force_parallel_mode = on',
    );
    await cluster.sql('db1', 'create table procs (name regproc)');
    const started = await cluster.startTimes();
    useVersion(cluster, 18);

    const problems = [/no extension "adminpack"/, /no setting "force_parallel_mode"/, /reg\* data types|adminpack/];
    const failure = await cluster.fails(...(await consent(cluster)));
    const rehearsal = await cluster.run('rehearse');
    expect(rehearsal.code, rehearsal.output).toBe(1);
    for (const problem of problems) for (const output of [failure, rehearsal.stdout]) expect(output).toMatch(problem);
    expect(messagesOf((await cluster.plan()).warnings)).toMatch(/The last rehearsal, on db2 at .* failed/);

    await cluster.sql('db1', 'drop extension adminpack; drop role app; drop table procs');
    await cluster.caughtUp('db2', 'db1');
    const passed = await cluster.run('rehearse', '--format', 'json');
    const result = JSON.parse(passed.stdout || 'null');
    expect(result, passed.output).toMatchObject({
      server: 'db2',
      from: 15,
      to: 18,
      passed: true,
      pauseSeconds: expect.any(Number),
    });
    expect((await cluster.refusal()).message).toContain(`about ${result.pauseSeconds} s`);
    expect(readdirSync(`${cluster.dataDir('db2')}.rehearsal`)).toEqual(['jobs-lock']);
    expect([await cluster.startTimes(), await versions(cluster)]).toEqual([started, [15, 15]]);

    useVersion(cluster, 15);
    expect(serversOf(await cluster.apply(), 'settle-upgrade')).toEqual(['db1', 'db2']);
    expect(existsSync(`${cluster.dataDir('db1')}.upgrade`)).toBe(false);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('a failure of pg_upgrade returns the cluster to the old version', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local');
  await fill(cluster);
  // No check sees this: PostgreSQL 17 has renamed the column.
  await cluster.sql('db1', 'create view stale as select daticulocale from pg_database');
  const writer = await cluster.writer();
  useVersion(cluster, 18);
  expect(await cluster.fails(...(await consent(cluster)))).toMatch(/daticulocale[^]*is on PostgreSQL 15 again/);
  await writer.progresses();
  expect(await versions(cluster)).toEqual([15, 15, 15]);
  await until('both standbys to stream', async () => Object.keys(await cluster.senders('db1')).length === 2);

  await cluster.sql('db1', 'drop view stale');
  await upgradeTo(cluster, 18);
  await writer.verify('db1');
  await expectSoundStandbys(cluster, ['db2', 'db3']);
});

test.runIf(isFull)(
  'a standby that is stopped is cloned, and one in maintenance stays whole until that ends',
  LONG,
  async (context) => {
    const cluster = await oldCluster(context, 'local', { count: 4 });
    await fill(cluster);
    await cluster.caughtUp('db4', 'db1');
    const inode = await inodeOfItems(cluster, 'db4');
    await cluster.stop('db3', 'immediate');
    cluster.servers.db4.maintenance = true;
    cluster.places.db5 = cluster.servers.db5 = {
      host: 'local',
      port: freePort(),
      dataDir: join(cluster.directory, 'db5'),
    };
    const steps = await upgradeTo(cluster, 16);
    expect([serversOf(steps, 'clone'), serversOf(steps, 'leave-behind')]).toEqual([['db3', 'db5'], ['db4']]);
    const state = (path) =>
      cluster.sh('db1', `/usr/lib/postgresql/15/bin/pg_controldata '${path}' | grep 'cluster state'`);
    expect(await state(cluster.dataDir('db4'))).toContain('shut down in recovery');
    expect(await state(`${cluster.dataDir('db3')}.old-15`)).toContain('in archive recovery');
    expect(messagesOf((await cluster.plan()).warnings)).toContain('db4 is still on PostgreSQL 15');
    await cluster.expectSettled();

    delete cluster.servers.db4.maintenance;
    expect(serversOf(await cluster.apply(), 'clone')).toEqual([]);
    expect([await versions(cluster), await inodeOfItems(cluster, 'db4')]).toEqual([[16, 16, 16, 16, 16], inode]);
    await expectSoundStandbys(cluster, ['db3', 'db4']);
  },
);

test.runIf(isFull)('a standby that misses the last word does as its primary has done', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local', { count: 2 });
  const writer = await cluster.writer();
  useVersion(cluster, 16);
  // The third word gives the standby its files, and the fourth lets the primary go on.
  const { code, output } = await cluster.applyUntil('word 4', ...(await consent(cluster)));
  expect(code, output).toBe('SIGKILL');
  await writer.progresses();
  expect(await versions(cluster)).toEqual([16, 16]);
  await cluster.apply();
  await writer.verify('db1');
  await cluster.expectSettled();
});
