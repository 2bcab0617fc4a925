// The versions that no test host has.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { shippedCatalogue } from '../../src/postgres/catalogue.ts';
import { asynchronous, startByHand, writeWal } from '../support/bad-days.ts';
import { built, isFull, serversOf, stepsIn } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const onOtherVersions = test.runIf(isFull).for([16, 18]);

onOtherVersions('PostgreSQL %i is built, changed, switched over and failed over', async (major, context) => {
  const cluster = await built(context, 'local', {
    major,
    edit: (cluster) => {
      cluster.processOptions = { env: { APP_PASSWORD: 'canary' } };
      cluster.spec.roles = { staff: { login: false }, app: { password: { env: 'APP_PASSWORD' }, memberOf: ['staff'] } };
      cluster.spec.databases = { shop: { owner: 'app', extensions: ['pg_trgm'] } };
      cluster.spec.postgres.hba.push('hostssl shop app 127.0.0.1/32 scram-sha-256');
      cluster.spec.archive = { directory: join(cluster.directory, 'wal') };
    },
  });
  expect(await cluster.onEach("select current_setting('server_version_num')::int / 10000")).toEqual(
    Array(3).fill(major),
  );
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  const ssl = { ca: (await cluster.run('ca')).stdout };
  const app = { server: 'db1', user: 'app', password: 'canary', database: 'shop', ssl };
  expect(await cluster.value(app, "select pg_has_role('staff', 'member') and 'word' % 'words'")).toBe(true);
  await cluster.expectSettled();
  const writer = await cluster.writer();

  Object.assign(cluster.settings, { max_connections: 150, max_locks_per_transaction: 32, work_mem: '8MB' });
  expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db2', 'db3', 'db1', 'db2', 'db3']);
  expect(
    await cluster.onEach(`select concat_ws(' ', current_setting('max_connections'),
      current_setting('max_locks_per_transaction'), current_setting('work_mem'))`),
  ).toEqual(Array(3).fill('150 32 8MB'));

  cluster.spec.primary = 'db2';
  await cluster.apply();
  expect(await cluster.senders('db2')).toEqual({ db1: 'quorum', db3: 'quorum' });
  await writer.progresses();

  await cluster.stop('db2', 'immediate');
  for (const name of ['db1', 'db3'])
    await until(`${name} to notice`, async () => !(await cluster.value(name, 'select pid from pg_stat_wal_receiver')));
  cluster.spec.primary = await furthest(cluster, ['db1', 'db3']);
  const { message, token } = await cluster.refusal();
  // The quorum is needed as proof only if db2 stopped with WAL that it had not sent.
  expect(message).toMatch(/has all of its WAL|the synchronous quorum proves/);
  await cluster.apply('--allow', token);
  expect(Object.values(await cluster.senders(cluster.spec.primary))).toEqual(['quorum', 'quorum']);
  await writer.verify(cluster.spec.primary);
  await cluster.expectSettled();

  const segment = await cluster.value(cluster.spec.primary, 'select pg_walfile_name(pg_switch_wal() - 1)');
  await until(`${segment} to be archived`, () =>
    cluster.sh('db1', `find '${cluster.directory}/wal' -name '${segment}*'`),
  );
  await expect.poll(() => cluster.run('check')).toMatchObject({ code: 0 });
});

async function furthest(cluster, [first, second]) {
  const received = await cluster.value(second, 'select pg_last_wal_receive_lsn()');
  return (await cluster.value(first, 'select pg_last_wal_receive_lsn() >= $1', [received])) ? first : second;
}

onOtherVersions('the catalogue agrees with a server of PostgreSQL %i', async (major, context) => {
  const cluster = await built(context, 'local', { major, count: 1 });
  const settings = await cluster.value(
    'db1',
    "select json_strip_nulls(json_object_agg(lower(name), json_build_object('type', vartype, 'context', context, 'unit', unit))) from pg_settings",
  );
  const catalogue = shippedCatalogue(major);
  expect(catalogue).toMatchObject(settings);
  const ofLaterBuilds = ['composite_type_mismatch', 'extension_destdir', 'output_plugin_libraries'];
  expect(Object.keys(catalogue).filter((name) => !settings[name] && !ofLaterBuilds.includes(name))).toEqual([]);
});

onOtherVersions(
  'a primary of PostgreSQL %i that was lost with commits of its own is rewound',
  async (major, context) => {
    const cluster = await built(context, 'local', { major, count: 2, edit: asynchronous });
    await cluster.sql('db1', 'create table kept ()');
    await cluster.caughtUp('db2', 'db1');
    await cluster.stop('db2');
    await cluster.sql('db1', 'create table lost ()');
    await cluster.stop('db1', 'immediate');
    cluster.spec.primary = 'db2';
    await cluster.fails('--allow', (await cluster.refusal()).token);
    const { code, output } = await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
    expect([code, serversOf(stepsIn(output), 'rewind')], output).toEqual([0, ['db1']]);
    expect(await cluster.sh('db1', `ls -d '${cluster.dataDir('db1')}'.aside* 2>/dev/null || :`)).toBe('');
    expect(await cluster.onEach("select concat(to_regclass('kept'), to_regclass('lost'))")).toEqual(['kept', 'kept']);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('a standby of PostgreSQL 18 streams again after its slot was invalidated', async (context) => {
  const cluster = await built(context, 'local', {
    major: 18,
    count: 2,
    edit: ({ spec, settings, directory }) => {
      spec.replication = { maxRetainedWal: '32MB' };
      settings.wal_keep_size = 0;
      spec.archive = { directory: join(directory, 'wal') };
    },
  });
  await cluster.stop('db2');
  await until('the slot to be invalidated', async () => {
    await writeWal(cluster, 'db1', 32);
    await cluster.sql('db1', 'checkpoint');
    return cluster.value('db1', "select wal_status = 'lost' from pg_replication_slots");
  });
  await startByHand(cluster, 'db2');
  await until('db2 to stream', async () => 'db2' in (await cluster.senders('db1')));
  expect(await cluster.value('db1', 'select active from pg_replication_slots')).toBe(true);
  await cluster.expectSettled();
});
