import { expect, test } from 'vitest';
import { built, serversOf, targets } from '../support/cluster.ts';
import { sharedCluster } from '../support/shared.ts';

const twoServers = sharedCluster({ count: 2 });

test.for(targets('local'))(
  'reloads a change, and returns a removed key to its default, on %s',
  async (target, context) => {
    const cluster = await twoServers(context, target);
    const started = await cluster.startTimes();

    Object.assign(cluster.settings, { Work_Mem: '32MB', 'app.flag': 'blue', statement_timeout: '1min' });
    const { steps } = await cluster.plan();
    expect(steps.map(({ impact }) => impact)).toEqual(['reload', 'reload']);
    expect(steps[0].changes).toContainEqual({
      kind: 'setting',
      name: 'work_mem',
      before: '4MB',
      after: '32MB',
      restart: false,
    });
    await cluster.apply();
    expect(await cluster.onEach("select current_setting('work_mem') || current_setting('app.flag')")).toEqual([
      '32MBblue',
      '32MBblue',
    ]);

    delete cluster.settings.Work_Mem;
    Object.assign(cluster.settings, { sort_mem: 32768, statement_timeout: '60000', shared_buffers: '0.015625GB' });
    await cluster.expectSettled();

    for (const name of ['sort_mem', 'app.flag', 'statement_timeout']) delete cluster.settings[name];
    await cluster.apply();
    expect(await cluster.onEach("select current_setting('work_mem') || current_setting('statement_timeout')")).toEqual([
      '4MB0',
      '4MB0',
    ]);
    expect(await cluster.startTimes()).toEqual(started);
    await cluster.expectSettled();
  },
);

test.for(targets())('settles on values that the server rewrites, on %s', async (target, context) => {
  const cluster = await built(context, target, { count: 1 });
  Object.assign(cluster.settings, {
    DateStyle: 'german',
    timezone: 'utc',
    log_timezone: 'america/new_york',
    search_path: ['$user', 'My Schema', 'public'],
    default_text_search_config: 'simple',
    client_encoding: 'unicode',
    wal_compression: true,
    wal_level: 'hot_standby',
    huge_pages: 'no',
    wal_buffers: -1,
    random_page_cost: '1.10',
    checkpoint_completion_target: 0.123456789,
    autovacuum_vacuum_cost_delay: '1500us',
    log_file_mode: '0640',
    log_min_messages: 'DEBUG',
    enable_seqscan: 'f',
    max_stack_depth: '1MB',
    autovacuum_work_mem: 64,
    temp_buffers: '801kB',
    cluster_name: 'büro',
    application_name: 'büro',
    shared_preload_libraries: ['pg_stat_statements'],
    'pg_stat_statements.max': '2e3',
    'pg_stat_statements.track': 'ALL',
    'auto_explain.log_min_duration': '1s',
  });
  await cluster.apply();
  expect(await cluster.show('db1', 'pg_stat_statements.max')).toBe('2000');
  expect(await cluster.value('db1', 'select count(*)::int from pg_settings where pending_restart')).toBe(0);
  await cluster.expectSettled();

  cluster.spec.postgres.settings = { shared_buffers: '16MB' };
  await cluster.apply();
  expect(await cluster.show('db1', 'datestyle')).toBe('ISO, MDY');
  await cluster.expectSettled();
});

test.for(targets('local'))('shows and undoes drift, on %s', async (target, context) => {
  const cluster = await built(context, target);
  const writer = await cluster.writer();
  const [started] = await cluster.startTimes();

  await cluster.sql('db1', "alter system set work_mem = '77MB'");
  await cluster.sql('db1', 'select pg_reload_conf()');
  // Written, and not loaded: it would take effect at some later restart.
  await cluster.sql('db1', 'alter system set max_connections = 500');
  await cluster.asOwner(
    'db2',
    `cd ${cluster.configDir('db2')}
    echo "lock_timeout = 5s" >>postgresql.conf
    echo "this is no setting" >>pgsteady.conf
    echo "fsync = off" >conf.d/mine.conf
    echo "host all all 0.0.0.0/0 trust" >>pg_hba.conf`,
  );
  await cluster.stop('db3');
  await expect
    .poll(() => cluster.sql('db1', "select pg_drop_replication_slot('pgsteady_db3')").catch(() => []))
    .toHaveLength(1);

  const { stdout } = await cluster.run('plan');
  expect(stdout).toMatch(/~ work_mem +77MB → 4MB +\(on db1; set in ALTER SYSTEM\)/);
  expect(stdout).toMatch(/~ max_connections +500 → 100/);
  expect(stdout).toMatch(/~ fsync +off → on +\(on db2; set in conf.d\/mine.conf\)/);
  expect(stdout).toMatch(/- pg_hba.conf +host all all 0.0.0.0\/0 trust/);
  expect(await cluster.role('db3')).toBe('down');

  const steps = await cluster.apply();
  expect([serversOf(steps, 'start'), serversOf(steps, 'restart')]).toEqual([['db3'], []]);
  const strays = `select count(*)::int from pg_file_settings where error is not null or name in ('work_mem', 'max_connections', 'lock_timeout', 'fsync')`;
  expect(await cluster.onEach(strays)).toEqual([0, 0, 0]);
  expect(await cluster.show('db1', 'work_mem')).toBe('4MB');
  expect(await cluster.value('db2', "select count(*)::int from pg_hba_file_rules where address = '0.0.0.0'")).toBe(0);
  expect(await cluster.slots('db1')).toEqual(['pgsteady_db2', 'pgsteady_db3']);
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  expect((await cluster.startTimes())[0]).toBe(started);
  await cluster.expectSettled();

  await cluster.sql('db1', "alter role pgsteady_replication password 'changed by hand'");
  await cluster.stop('db1');
  await cluster.apply();
  await expect.poll(() => cluster.senders('db1')).toEqual({ db2: 'quorum', db3: 'quorum' });
  await writer.verify('db1');
  await cluster.expectSettled();
});

test.for(targets('local'))('no hba list locks out pgsteady or replication, on %s', async (target, context) => {
  const cluster = await twoServers(context, target);
  const { postgres } = cluster.spec;
  postgres.hba = ['local all all reject', 'host replication all all reject', 'host all all all reject', cluster.trust];
  const { warnings } = await cluster.plan();
  expect(warnings.map(({ message }) => message)).toEqual([
    `postgres.hba[3], "${cluster.trust}", never matches: the earlier rule "host all all all reject" hides it.`,
  ]);
  await cluster.apply();
  await expect(cluster.connect('db1')).rejects.toThrow('pg_hba.conf rejects connection');
  expect((await cluster.run('restart', '--yes')).code).toBe(0);
  await cluster.expectSettled();

  postgres.hba = [cluster.trust];
  await cluster.apply();
  expect(await cluster.senders('db1')).toEqual({ db2: 'quorum' });

  postgres.hba = ['host all all 10.0.0.0/8 scram-sha-256 nonsense=1'];
  expect(await cluster.fails()).toMatch(/rejects the new access rules. The old configuration is back[^]*nonsense/);
  expect(await cluster.onEach('select count(*)::int from pg_hba_file_rules where error is not null')).toEqual([0, 0]);
  postgres.hba = [cluster.trust];
});
