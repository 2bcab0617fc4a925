// Each fault of the servers is caused, and a real Prometheus has to raise its alert and take it back.
import { readFileSync, readdirSync } from 'node:fs';
import { expect, test } from 'vitest';
import { backupJson, declareBackup } from '../support/backups.ts';
import { alterSystem, smallDisk, writeWal } from '../support/bad-days.ts';
import { isFull } from '../support/cluster.ts';
import {
  EXPORTERS,
  LONG,
  allClear,
  alertsIn,
  askPrometheus,
  both,
  firedSince,
  firing,
  monitored,
  query,
  seeAlerts,
} from '../support/monitoring.ts';
import { ROOT, until } from '../support/process.ts';
import { application, declareApplication, through } from '../support/proxies.ts';

const thresholds = { 'disk-free': '2%,1%', lag: '8MB,16MB', 'lag-time': '20s,25s', 'xid-age': '20000,30000' };

const systemctl = (cluster, verb, unit, ...names) =>
  Promise.all(names.map((name) => cluster.sh(name, `systemctl ${verb} ${unit}`)));

async function sessions(cluster, count, target) {
  const opened = await Promise.allSettled(Array.from({ length: count }, () => cluster.connect(target)));
  return () => Promise.all(opened.map(({ value }) => value?.end()));
}

test.runIf(isFull)('what a server runs out of, and what it would not start with', LONG, async (context) => {
  const cluster = await monitored(context, {
    monitoring: { thresholds: { ...thresholds, 'disk-free': '15%,5%' } },
    prepare: (cluster) =>
      Promise.all(['db1', 'db2', 'db3'].map((name) => smallDisk(cluster, name, '/var/lib/postgresql', 900))),
    edit: ({ settings }) => Object.assign(settings, { max_connections: 30, autovacuum: 'off' }),
  });
  await allClear(cluster);
  const [tls, conf] = [`${cluster.stateDir('db2')}/tls`, `${cluster.configDir('db3')}/pg_hba.conf`];

  await seeAlerts(
    cluster,
    ['ReplayPaused warning: orders: replay is paused on db3', ...both('Lag', 'LagTime', 'Wraparound')],
    async () => {
      await cluster.sql('db3', 'select pg_wal_replay_pause()');
      await writeWal(cluster, 'db1', 20);
      await cluster.sql(
        'db1',
        'do $$ begin set synchronous_commit = off; for i in 1..31000 loop perform pg_current_xact_id(); commit; end loop; end $$',
      );
    },
    async () => {
      expect((await cluster.run('check')).stdout).toMatch(/^PGSTEADY CRITICAL.*db3 is 2\d.* MB behind/);
      await cluster.sql('db3', 'select pg_wal_replay_resume()');
      await cluster.sql('db1', 'alter database template0 allow_connections true');
      await cluster.asOwner('db1', 'vacuumdb -q --all --freeze');
    },
  );

  await seeAlerts(
    cluster,
    [
      'SlotUnused warning',
      'SlotLost warning',
      'WouldNotStart critical',
      'NoFreeConnections critical',
      ...both('FewFreeSlots', 'FewFreeSenders', 'DiskFull', 'CertificateExpiry'),
    ],
    async () => {
      await cluster.sql(
        'db1',
        `select pg_create_physical_replication_slot('idle' || n, n > 1)
        from generate_series(1, current_setting('max_replication_slots')::int - 2) as n`,
      );
      await cluster.sh(
        'db2',
        `fallocate -l $(($(df --output=avail /var/lib/postgresql | tail -n 1) - 20000))K /var/lib/postgresql/filler
        cd ${tls}; cp -p server.pem kept; openssl req -x509 -key kept -days 2 -subj /CN=db2 >server.pem`,
      );
      await cluster.sh('db3', `echo nonsense >>${conf}`);
      const senders = Number(await cluster.show('db2', 'max_wal_senders'));
      return [
        await sessions(cluster, senders, { server: 'db2', replication: 'database' }),
        await sessions(cluster, 40, 'db3'),
      ];
    },
    async (ends) => {
      await Promise.all(ends.map((end) => end()));
      await cluster.sql(
        'db1',
        "select pg_drop_replication_slot(slot_name) from pg_replication_slots where slot_name ~ '^idle'",
      );
      await cluster.sh('db2', `rm /var/lib/postgresql/filler; mv ${tls}/kept ${tls}/server.pem`);
      await cluster.sh('db3', `sed -i /^nonsense/d ${conf}`);
    },
  );

  await seeAlerts(
    cluster,
    ['CollectorOutdated warning', 'StandbyDown warning: orders: db3', 'Lag critical: orders: db3'],
    async () => {
      await cluster.sh(
        'db2',
        `sed -i '/dataDir/s,/17/,/15/,' /var/lib/pgsteady/exporters@orders/collector.json; systemctl restart ${EXPORTERS}-collector`,
      );
      await alterSystem(cluster, 'db3', 'primary_conninfo', '');
      await until('db3 to leave', async () => !(await cluster.senders('db1')).db3);
      await writeWal(cluster, 'db1', 20);
    },
    () => cluster.apply(),
  );

  const record = `${cluster.stateDir('db2')}/record.json`;
  await seeAlerts(
    cluster,
    ['SettingsOverridden warning', 'CollectorStuck warning', 'CollectorDown warning', 'PrimaryUnseen warning'],
    async () => {
      await cluster.stop('db3');
      await cluster.asOwner(
        'db3',
        `pg_ctl start -D ${cluster.configDir('db3')} -o '-c work_mem=9MB' </dev/null >/dev/null 2>&1`,
      );
      await systemctl(cluster, 'stop', `${EXPORTERS}-collector`, 'db1');
      // Reading it hangs, as on a disk that does.
      await cluster.sh('db2', `mv ${record} ${record}.kept; mkfifo ${record}`);
    },
    async () => {
      expect((await alertsIn(cluster, 'firing', 'pending')).join()).not.toContain('NoPrimary');
      await cluster.sh('db2', `mv ${record}.kept ${record}`);
      await cluster.apply();
    },
  );
});

test.runIf(isFull)('who takes writes, and who follows', LONG, async (context) => {
  const cluster = await monitored(context);
  await allClear(cluster);
  await seeAlerts(
    cluster,
    ['AllStandbysDown critical', 'WritesStall critical', 'ExporterDown warning'],
    async () => {
      await cluster.host('db3').powerOff();
      await firing(cluster, ['StandbyDown warning: orders: db3', 'NoSpareStandby warning']);
      await cluster.stop('db2');
    },
    () =>
      cluster
        .host('db3')
        .boot()
        .then(() => cluster.apply()),
  );
  await seeAlerts(
    cluster,
    ['QuorumWeakened critical'],
    () => alterSystem(cluster, 'db1', 'synchronous_standby_names', ''),
    () => cluster.apply(),
  );

  await cluster.stop('db1');
  await firing(cluster, ['NoPrimary critical']);
  await cluster.asOwner('db1', 'cp -a $PGDATA $PGDATA.snapshot');
  await cluster.apply();
  await seeAlerts(
    cluster,
    ['StandbyAhead critical'],
    async () => {
      await writeWal(cluster, 'db1', 40);
      await cluster.caughtUp('db2', 'db1');
      await cluster.stop('db1');
      await cluster.asOwner(
        'db1',
        'mv $PGDATA $PGDATA.newer; mv $PGDATA.snapshot $PGDATA; pg_ctlcluster 17 orders start',
      );
    },
    async () => {
      await cluster.stop('db1', 'immediate');
      await cluster.asOwner('db1', 'rm -r $PGDATA; mv $PGDATA.newer $PGDATA');
      await cluster.apply();
    },
  );

  await cluster.sql('db3', 'select pg_promote()');
  await firing(cluster, ['SeveralPrimaries critical', 'UnexpectedPrimary warning: orders: db3']);
  await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await allClear(cluster);

  cluster.servers.db3.maintenance = true;
  cluster.spec.replication.synchronous.standbys = ['db1', 'db2'];
  await cluster.apply();
  const since = Date.now();
  await cluster.host('db3').powerOff();
  await until(
    'db3 to be missed for long enough',
    async () => (await query(cluster, 'max_over_time(up{job="node"}[25s]) == 0')).length,
    60_000,
    500,
  );
  expect(await firedSince(cluster, since)).toEqual([]);

  // In maintenance, db2 goes on telling of the spec in which db3 was.
  await cluster.host('db3').boot();
  delete cluster.servers.db3.maintenance;
  cluster.servers.db2.maintenance = true;
  cluster.spec.replication.synchronous.standbys = ['db1', 'db3'];
  await cluster.apply();
  await cluster.stop('db3');
  await firing(cluster, ['StandbyDown warning: orders: db3']);
});

test.runIf(isFull)(
  'the proxies, every panel, and the quiet of a delayed standby and of planned changes',
  LONG,
  async (context) => {
    const cluster = await monitored(context, {
      more: ['repo'],
      edit: (cluster) => {
        declareApplication(cluster, ['pooler', 'loadBalancer'], 'mon');
        const { processOptions, spec, servers } = cluster;
        declareBackup(cluster);
        Object.assign(cluster.processOptions.env, processOptions.env);
        Object.assign(servers.db3, { delay: '1h' });
        spec.replication.synchronous.standbys = ['db1', 'db2'];
        spec.databases.postgres = { extensions: ['pg_stat_statements'] };
        cluster.settings.shared_preload_libraries = 'pg_stat_statements';
      },
      monitoring: { thresholds },
    });
    cluster.ca = (await cluster.run('ca')).stdout;
    await backupJson(cluster, 'drill');
    await allClear(cluster);
    const since = Date.now();
    const app = await application(cluster, through(cluster, 6432, cluster.host('mon').address), 1);
    await writeWal(cluster, 'db1', 20);

    const panels = readdirSync(`${ROOT}/dist/dashboards`).flatMap(
      (name) => JSON.parse(readFileSync(`${ROOT}/dist/dashboards/${name}`, 'utf8')).panels,
    );
    let empty = panels.flatMap(({ targets }) =>
      targets.map(({ expr }) => expr.replaceAll('$cluster', 'orders').replaceAll('$__rate_interval', '20s')),
    );
    expect(empty.length).toBeGreaterThan(40);
    const stillEmpty = async () => {
      const answers = await Promise.all(empty.map((expression) => query(cluster, expression)));
      return (empty = empty.filter((_, index) => !answers[index].some(({ value }) => Number.isFinite(value))));
    };
    await expect.poll(stillEmpty, { interval: 1000 }).toEqual([]);
    expect(await askPrometheus(cluster, 'label/cluster/values', { 'match[]': 'pgsteady_member_wanted' })).toEqual([
      'orders',
    ]);

    cluster.spec.primary = 'db2';
    await cluster.apply();
    expect((await cluster.run('restart', '--yes')).code).toBe(0);
    await app.verify();
    await allClear(cluster);
    const idle = 'changes(pgsteady_wal_position_bytes{server="db2"}[30s]) == 0';
    await until('the primary to have been idle', async () => (await query(cluster, idle)).length, 120_000, 1000);
    expect(await firedSince(cluster, since)).toEqual([]);

    await seeAlerts(
      cluster,
      [
        'ProxyDown warning: orders: the pooler',
        'ProxyDown warning: orders: the balancer',
        'AllProxiesDown critical: orders: no pooler',
      ],
      () => systemctl(cluster, 'stop', 'pgsteady-orders-{pooler,balancer}', 'mon'),
      () => cluster.apply(),
    );
  },
);
