// The alerts on archiving and backups, each from its real fault.
import { expect, test } from 'vitest';
import {
  KEY,
  archiveNow,
  backupCommand,
  backupJson,
  backupsIn,
  damageNewTable,
  declareBackup,
  endSegment,
} from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import {
  LONG,
  MONITORED,
  alertsIn,
  allClear,
  both,
  declareMonitoring,
  firedSince,
  firing,
  monitored,
  monitoringHosts,
  query,
  seeAlerts,
} from '../support/monitoring.ts';
import { until } from '../support/process.ts';
import { consent, useVersion } from '../support/upgrade.ts';

const REPOSITORY = '/var/lib/pgbackrest';
const thresholds = { 'disk-free': '2%,1%', 'archive-backlog': '2,4' };

async function backedUp(context, backup) {
  const edit = (cluster) => {
    declareBackup(cluster, backup);
    cluster.settings.autovacuum = 'off';
    delete cluster.spec.replication.synchronous;
  };
  const began = Date.now();
  const cluster = await monitored(context, { count: 2, more: ['repo'], monitoring: { thresholds }, edit });
  await allClear(cluster);
  expect(await firedSince(cluster, began)).toEqual([]);
  return cluster;
}

test.runIf(isFull)('the archive and the repository', LONG, async (context) => {
  const cluster = await backedUp(context);
  const closeRepository = () => cluster.sh('repo', `chmod 0 ${REPOSITORY}`);
  const openRepository = () => cluster.sh('repo', `chmod 750 ${REPOSITORY}`);
  await seeAlerts(
    cluster,
    ['ArchiveStalled critical', 'RepositoryUnreadable critical', 'MixedPgbackrest critical', ...both('ArchiveBacklog')],
    async () => {
      await closeRepository();
      for (let count = 0; count < 5; count++) await endSegment(cluster, 'db1');
      // Debian has one version for each release.
      await cluster.sh(
        'db2',
        "sed 's/2\\.5[0-9]\\.[0-9]/2.99.0/g' /usr/bin/pgbackrest >/usr/local/bin/pgbackrest; chmod +x /usr/local/bin/pgbackrest",
      );
    },
    async () => {
      await cluster.sh('db2', 'rm /usr/local/bin/pgbackrest');
      await openRepository();
      await archiveNow(cluster, 'db1');
    },
  );

  await cluster.stop('db1');
  await closeRepository();
  await cluster.sql('db2', 'select pg_promote()');
  await firing(cluster, ['ArchiveGap critical']);
  await openRepository();
  await archiveNow(cluster, 'db2');
  // pg_ctl goes round the boot check.
  await cluster.asOwner('db1', `pg_ctl start -D ${cluster.configDir('db1')} -l /dev/null`);
  await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
  await firing(cluster, ['AbandonedTimeline critical']);
  await cluster.sh('repo', `rm -r ${REPOSITORY}/archive/orders/*/00000002*`);
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await allClear(cluster);
  expect(await cluster.senders('db1')).toEqual({ db2: 'async' });
});

test.runIf(isFull)('backups and drills', LONG, async (context) => {
  const cluster = await backedUp(context, { drill: { check: "select to_regclass('kept') is not null" } });
  const [sound] = await backupsIn(cluster);
  await seeAlerts(
    cluster,
    ['DrillFailed critical', 'BackupFailed warning', 'BackupDamaged critical', 'NoBackup critical'],
    async () => {
      expect((await backupCommand(cluster, 'drill')).code).toBe(1);
      await damageNewTable(cluster);
      await backupCommand(cluster, 'run', '--type', 'full');
      await cluster.sh('repo', `chmod 550 ${REPOSITORY}/backup/orders`);
      expect((await backupCommand(cluster, 'run', '--type', 'full')).code).toBe(1);
      await cluster.sh('repo', `chmod 750 ${REPOSITORY}/backup/orders`);
      const options = `--config=/dev/null --stanza=orders --repo1-path=${REPOSITORY} --repo1-cipher-type=aes-256-cbc --log-level-file=off`;
      await cluster.sh(
        'repo',
        `PGBACKREST_REPO1_CIPHER_PASS=${KEY} runuser -u $(stat -c %U ${REPOSITORY}) -- pgbackrest ${options} expire --set=${sound.label}`,
      );
    },
    async () => {
      await cluster.sql('db1', 'drop table items; create table kept ()');
      await backupJson(cluster, 'run', '--type', 'full');
      await backupJson(cluster, 'drill');
    },
  );

  const { backup, monitoring } = cluster.spec;
  await seeAlerts(
    cluster,
    ['BackupOverdue warning: orders: the incremental', 'DrillOverdue critical', ...both('BackupOld')],
    async () => {
      backup.schedules = ['incremental', 'drill'].map((type) => ({ type, cron: '* * * * *' }));
      monitoring.thresholds = { ...thresholds, 'backup-age': '100s,110s' };
      await cluster.apply();
      for (const name of ['db1', 'db2'])
        await cluster.sh(name, 'systemctl stop pgsteady-orders-{jobs,incremental,drill}.timer');
    },
    async () => {
      await backupJson(cluster, 'drill');
      await backupJson(cluster, 'run');
    },
    300_000,
  );

  // Only db2 knows of the drills.
  const deadline = 'pgsteady_job_deadline_timestamp_seconds{kind="drill"}';
  await backupJson(cluster, 'drill');
  await until('its deadline', async () => (await query(cluster, `${deadline} > time() + 45`)).length, 60_000, 500);
  await cluster.host('db2').powerOff();
  await firing(cluster, ['StandbyDown warning']);
  expect(await query(cluster, `${deadline} < time()`)).toMatchObject([{ server: 'db1' }]);
  expect((await alertsIn(cluster, 'pending', 'firing')).join()).not.toContain('DrillOverdue');
});

test.runIf(isFull)(
  'it goes on through a major upgrade, after which expiry waits for a drill',
  LONG,
  async (context) => {
    const cluster = await monitoringHosts(context, { count: 2, more: ['repo'], layers: ['former', ...MONITORED] });
    useVersion(cluster, 15);
    await cluster.build(() => (declareBackup(cluster), declareMonitoring(cluster)));
    await allClear(cluster);
    useVersion(cluster, 17);
    await seeAlerts(
      cluster,
      ['ExpiryHeld warning'],
      async () => cluster.apply(...(await consent(cluster))),
      () => backupJson(cluster, 'drill'),
    );
    expect(await query(cluster, 'pg_static')).toMatchObject(
      Array(2).fill({ short_version: expect.stringMatching(/^17/) }),
    );
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('dumps, which a spare standby takes', LONG, async (context) => {
  const dumps = { directory: '/srv/dumps' };
  const edit = ({ spec, servers }) => {
    servers.db2.promotable = false;
    delete spec.replication.synchronous;
    spec.backup = { dumps, drill: { check: "select to_regclass('public.kept') is not null" } };
  };
  const cluster = await monitored(context, { count: 2, edit });
  await seeAlerts(
    cluster,
    ['DumpFailed warning: orders: the last dump failed, on db2', 'DumpDrillFailed warning'],
    async () => {
      await backupJson(cluster, 'dump');
      expect((await backupCommand(cluster, 'drill')).code).toBe(1);
      await cluster.sh('db2', 'chmod 500 /srv/dumps');
      expect((await backupCommand(cluster, 'dump')).code).toBe(1);
    },
    async () => {
      await cluster.sh('db2', 'chmod 700 /srv/dumps');
      await cluster.sql('db1', 'create table kept ()');
      await cluster.caughtUp('db2', 'db1');
      await backupJson(cluster, 'dump');
      await backupJson(cluster, 'drill');
    },
  );
  await seeAlerts(
    cluster,
    ['DumpOverdue warning'],
    async () => {
      Object.assign(dumps, { cron: '* * * * *' });
      await cluster.apply();
      await cluster.sh('db2', 'systemctl stop pgsteady-orders-dump.timer');
    },
    () => backupJson(cluster, 'dump'),
    300_000,
  );
});
