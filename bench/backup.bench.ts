import { expect, test } from 'vitest';
import { KEY, archiveNow, backedUp, backupJson } from '../test/support/backups.ts';
import { ROUNDS, command, costs, longestGap, median, report, spread, timed } from './support/measure.ts';

/** pgbench's tables and indexes at this scale, with text that compresses about as well as real rows do. */
async function loadGigabyte(cluster) {
  await cluster.asOwner('db1', 'pgbench -iq -s 34 postgres 2>&1');
  await cluster.sql(
    'db1',
    `create table notes as select id, md5(id::text) || ' ordered ' || id % 97 || ' items for ' || md5((id % 1000)::text) as note
       from generate_series(1, 4400000) as id`,
  );
  await cluster.sql('db1', 'vacuum freeze');
  await cluster.sql('db1', 'checkpoint');
  await archiveNow(cluster, 'db1');
  return Number(await cluster.value('db1', "select pg_database_size('postgres')"));
}

const ratio = (ours, bare) =>
  `${Math.round(median(ours))} ms, against ${Math.round(1.1 * median(bare) + 2000)} ms allowed`;

test('backup and restore', async (context) => {
  const repository = { path: '/srv/backups', encryptionKey: { env: 'BACKUP_KEY' } };
  const cluster = await backedUp(context, 'trixie', {
    count: 1,
    edit: ({ spec }) => spec.postgres.hba.push('local replication postgres peer'),
    backup: { repository, retention: { full: 1 } },
  });
  const bytes = await loadGigabyte(cluster);
  const rounds = Math.min(ROUNDS, 3);
  const bare = (args) => timed(() => cluster.asOwner('db1', `${cluster.stateDir('db1')}/backup/pgbackrest ${args}`));
  process.env.BACKUP_KEY = KEY;

  const choices = {};
  for (const [type, processes] of [
    ['none', 2],
    ['lz4', 2],
    ['zst', 1],
    ['zst', 2],
    ['zst', 4],
    ['gz', 2],
  ]) {
    const time = await bare(`backup --type=full --compress-type=${type} --process-max=${processes}`);
    const { storedBytes } = (await backupJson(cluster, 'list')).backups.at(-1);
    choices[`${type}, ${processes} processes`] = `${Math.round(time)} ms, ${Math.round(storedBytes / 2 ** 20)} MB`;
  }
  report(`One full backup of ${Math.round(bytes / 2 ** 20)} MB, by bare pgBackRest`, choices);

  const times = { ours: [], bare: [], plain: [], restored: [], bareRestored: [] };
  for (let round = 0; round < rounds; round++) {
    times.ours.push((await command(cluster, ['backup', 'run'], '--type', 'full')).wall);
    times.bare.push(await bare('backup --type=full'));
    times.plain.push(
      await timed(() =>
        cluster.asOwner('db1', 'pg_basebackup -D /var/lib/postgresql/plain -c fast -Ft -X fetch --compress=zstd'),
      ),
    );
    await cluster.sh('db1', 'rm -r /var/lib/postgresql/plain');
  }
  report('A full backup', {
    'pgsteady backup run': spread(times.ours),
    'bare pgBackRest': spread(times.bare),
    'pg_basebackup, with zstd': spread(times.plain),
    target: ratio(times.ours, times.bare),
  });

  // Both end with a server that has finished recovery and takes sessions.
  const source = cluster.spec;
  const copy = '/var/lib/postgresql/copy';
  for (let round = 0; round < rounds; round++) {
    const restore = { from: { name: 'orders', repository } };
    cluster.spec = {
      ...source,
      name: 'copy',
      backup: undefined,
      restore,
      postgres: { ...source.postgres, port: 5433 },
      onDelete: 'purge',
    };
    times.restored.push((await command(cluster, 'apply', '--yes')).wall);
    expect(await cluster.value('db1', 'select count(*)::int from notes')).toBe(4_400_000);
    await cluster.run(
      'destroy',
      '--yes',
      '--allow',
      /--allow (\S+)/.exec((await cluster.run('destroy', '--yes')).stdout)[1],
    );
    const site = `${cluster.stateDir('db1')}/backup/pgbackrest`;
    const script = `${site} restore --pg1-path=${copy} --recovery-option="restore_command=${site} --pg1-path=${copy} archive-get %f %p"
      printf 'port = 5434\nhot_standby = off\n' >${copy}/postgresql.conf; echo 'local all all trust' >${copy}/pg_hba.conf
      pg_ctl -D ${copy} -l ${copy}.log start; until pg_isready -p 5434; do sleep 0.05; done`;
    times.bareRestored.push(await timed(() => cluster.asOwner('db1', script)));
    await cluster.asOwner('db1', `pg_ctl -D ${copy} stop; rm -r ${copy}`);
  }
  report('A restore', {
    'pgsteady apply': spread(times.restored),
    'bare pgBackRest, and recovery': spread(times.bareRestored),
    target: ratio(times.restored, times.bareRestored),
  });
});

test('plan and switchover, with a repository host', async (context) => {
  const schedules = [
    { type: 'full', cron: '0 2 * * 0' },
    { type: 'drill', cron: '0 6 * * 0' },
  ];
  const cluster = await backedUp(context, 'trixie', { count: 3, backup: { schedules, timeZone: 'Europe/Berlin' } });
  process.env.BACKUP_KEY = KEY;
  const plans = [];
  for (let round = 0; round < ROUNDS; round++) plans.push(await command(cluster, 'plan', '--detailed-exitcode'));

  await cluster.sql('db1', 'create table gaps (id serial)');
  const servers = Object.keys(cluster.servers);
  const { backup } = cluster.spec;
  const gaps = { with: [], without: [] };
  for (const kind of ['with', 'without']) {
    cluster.spec.backup = kind === 'with' ? backup : undefined;
    await cluster.apply();
    for (let round = 0; round < ROUNDS; round++) {
      cluster.spec.primary = servers[(servers.indexOf(cluster.spec.primary) + 1) % 3];
      gaps[kind].push(
        (
          await longestGap(
            servers.map((name) => cluster.endpoint(name)),
            () => cluster.apply(),
          )
        ).gap,
      );
    }
  }
  expect(await cluster.role(cluster.spec.primary)).toBe('primary');
  report('Three servers and a repository host', {
    plan: costs(plans),
    'the gap of a synchronous switchover': spread(gaps.with),
    'the same with no backups': spread(gaps.without),
  });
});
