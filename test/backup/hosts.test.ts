// Repository hosts and timers.
import { expect, test } from 'vitest';
import {
  KEY,
  archiveNow,
  backedUp,
  backupCommand,
  backupJson,
  backupsIn,
  declareBackup,
  pastLastBackup,
  timeOn,
  warningsOf,
} from '../support/backups.ts';
import { built, hostTargets, isFull, serversOf, unbuilt } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const typesIn = async (cluster) => (await backupsIn(cluster)).map(({ type }) => type);
const journalOf = async (cluster, server) =>
  (await cluster.sh(server, `cat ${cluster.stateDir(server)}/work/journal.jsonl 2>/dev/null || :`))
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line));
const timerEvents = async (cluster, server, action) =>
  (await journalOf(cluster, server)).filter((event) => event.who === 'a timer' && event.action === action);

/** What the timers of these jobs do when they fire, on each of these servers. */
function fire(cluster, servers, ...jobs) {
  const units = jobs.map((job) => `pgsteady-orders-${job}.service`).join(' ');
  return Promise.all(
    servers.map((server) => cluster.sh(server, `systemctl start ${units} pgsteady-orders-jobs.service`)),
  );
}

const YEARLY = ['full', 'incremental', 'drill'].map((type) => ({ type, cron: '30 2 29 feb *' }));

test.for(hostTargets('trixie'))(
  'a repository host on %s: restricted keys, jobs that run once, and drift',
  async (target, context) => {
    const cluster = await backedUp(context, target, { backup: { schedules: YEARLY, timeZone: 'Europe/Berlin' } });
    const plan = await cluster.plan();
    expect([plan.steps, plan.warnings, plan.schedules[0].next]).toEqual([
      [],
      [],
      expect.stringMatching(/-02-29 02:30:00\+01:00$/),
    ]);

    const setup = `${cluster.stateDir('db2')}/backup`;
    const peer = await cluster.sh('db2', `ls ${setup}/keys | head -n 1`);
    const asDb2 = (command) =>
      cluster.host('db2').try(`runuser -u postgres -- ${setup}/ssh postgres@${peer} '${command}'`);
    for (const command of ['id', 'pgbackrest --stanza=orders stanza-delete', 'run-backup full db1;id'])
      expect(await asDb2(command)).toMatchObject({
        code: 1,
        stdout: '',
        stderr: expect.stringContaining('may only run pgBackRest'),
      });
    const holders = (server) =>
      cluster.sh(server, `grep -rls ${KEY} /etc /var/lib/pgsteady /var/log /proc/[0-9]*/cmdline || :`);
    expect((await holders('db1')).replace(/\/proc\S+/g, '').trim()).toBe('');
    expect((await holders('repo')).replace(/\/proc\S+/g, '').trim()).toMatch(/^\S+secret-encryptionKey.conf$/);

    await until('the next second', async () => Date.now() / 1000 > (await backupsIn(cluster))[0].timestamp.start + 1);
    await fire(cluster, ['db1', 'db2'], 'incremental', 'full', 'drill');
    expect(await typesIn(cluster)).toEqual(['full', 'full']);
    expect([await timerEvents(cluster, 'db1', 'drill'), await timerEvents(cluster, 'db2', 'drill')]).toMatchObject([
      [],
      [{ outcome: 'done' }],
    ]);

    if (!isFull) return;
    await cluster.sh('db1', 'systemctl disable --now pgsteady-orders-full.timer');
    await cluster.sh(
      'db2',
      `cd /etc/systemd/system; sed -i s/02:30/03:30/ pgsteady-orders-full.timer
    mkdir pgsteady-orders-drill.timer.d; printf '[Timer]\nOnCalendar=\n' >pgsteady-orders-drill.timer.d/override.conf
    systemctl daemon-reload`,
    );
    await cluster.sh('repo', 'rm ~postgres/.ssh/authorized_keys');
    expect((await cluster.plan()).steps.map(({ reason }) => reason).join('\n')).toMatch(
      /its peers[^]*full.timer is disabled[^]*full.timer is edited.*override.conf overrides/,
    );
    await cluster.apply();
    await cluster.expectSettled();
    for (const server of ['db1', 'db2'])
      expect((await cluster.sh(server, 'systemctl list-timers "pgsteady-*"')).match(/-02-29 01:30:00/g)).toHaveLength(
        3,
      );

    // db2 noted the same jobs as due, and must find them done. One that the old primary never ran is its to do.
    cluster.spec.primary = 'db2';
    await cluster.apply();
    await fire(cluster, ['db2']);
    expect(await typesIn(cluster)).toEqual(['full', 'full']);
    await fire(cluster, ['db1'], 'incremental');
    cluster.spec.primary = 'db1';
    await cluster.apply();
    await fire(cluster, ['db1']);
    expect(await typesIn(cluster)).toEqual(['full', 'full', 'incr']);
  },
);

test.for(hostTargets())(
  'on %s: timers, a switchover, the loss of every server, and a restore to a time',
  async (target, context) => {
    const cluster = await backedUp(context, target, {
      count: 3,
      backup: { schedules: [{ type: 'incremental', cron: '* * * * *' }] },
    });
    const servers = Object.keys(cluster.servers);
    const timerBackupOn = (server) =>
      until(
        `a backup by the timer of ${server}`,
        async () => (await timerEvents(cluster, server, 'backup')).length > 0,
        100_000,
      );
    const writer = await cluster.writer();
    await timerBackupOn('db1');
    cluster.spec.primary = 'db2';
    await cluster.apply();
    await timerBackupOn('db2');
    await writer.verify('db2');
    const minutes = (await backupsIn(cluster)).slice(1).map(({ timestamp }) => Math.floor(timestamp.start / 60));
    expect([new Set(minutes).size, await timerEvents(cluster, 'db3', 'backup')]).toEqual([minutes.length, []]);

    await pastLastBackup(cluster);
    await cluster.sql('db2', 'insert into writes values (-1)');
    const rows = await cluster.sql('db2', 'select id from writes order by 1');
    const time = await timeOn(cluster, 'db2');
    await cluster.sql('db2', 'drop table writes');
    await archiveNow(cluster, 'db2');
    await Promise.all(servers.map((server) => cluster.host(server).reimage()));
    expect(await cluster.fails()).toContain('holds the backups of an earlier cluster');

    const { repository } = cluster.spec.backup;
    const fingerprint = () => cluster.sh('repo', "find /var/lib/pgbackrest -printf '%p %s %T@\n'");
    await until('the last job to end', async () => (await cluster.host('repo').try('pgrep -x pgbackrest')).code === 1);
    const before = await fingerprint();
    cluster.spec.restore = { from: { name: 'orders', repository }, target: { time } };
    cluster.spec.backup = { repository: { ...repository, path: '/srv/second' } };
    expect((await cluster.plan()).steps.find(({ action }) => action === 'restore').reason).toMatch(
      /from backup \d{8}-\d{6}F_\S+I/,
    );
    await cluster.apply();
    await cluster.caughtUp('db3', 'db2');
    for (const server of ['db2', 'db3'])
      expect(await cluster.sql(server, 'select id from writes order by 1')).toEqual(rows);
    expect([await fingerprint(), await typesIn(cluster)]).toEqual([before, ['full']]);
    expect(await cluster.sh('repo', 'cat ~postgres/.ssh/authorized_keys')).not.toContain('.for-');
    await cluster.expectSettled();

    await cluster.sh(
      'repo',
      'dd if=/dev/zero of=$(echo /srv/second/backup/orders/*F/bundle/1) bs=1k seek=5 count=4 conv=notrunc',
    );
    expect((await backupCommand(cluster, 'drill')).code).toBe(1);
    expect(await warningsOf(cluster)).toContain('The last drill failed');
  },
);

test.runIf(isFull)('a job that was due during downtime is caught up, and a missed one is overdue', async (context) => {
  const cluster = await backedUp(context, 'trixie', { count: 1 });
  const due = new Date(Math.ceil((Date.now() + 15_000) / 60_000) * 60_000);
  cluster.spec.backup.schedules = [{ type: 'differential', cron: `${due.getUTCMinutes()} ${due.getUTCHours()} * * *` }];
  await cluster.apply();
  await cluster.host('db1').powerOff();
  await until('the job to be due', () => Date.now() > due.getTime() + 1000, 100_000);
  await cluster.host('db1').boot();
  await until('the backup', async () => (await typesIn(cluster)).includes('diff'), 100_000);
  await until('the job to end', async () => (await timerEvents(cluster, 'db1', 'backup')).length === 1);

  cluster.spec.backup.schedules = [{ type: 'drill', cron: '@hourly' }];
  await cluster.apply();
  await cluster.sh(
    'db1',
    "systemctl stop pgsteady-orders-drill.timer; touch -d '3 hours ago' /etc/systemd/system/pgsteady-orders-drill.timer",
  );
  expect((await cluster.run('status')).stdout).toMatch(/The restore drill of .* is overdue/);
});

test.runIf(isFull)(
  'a bare repository host is installed; one that is full, gone or of another version is named',
  async (context) => {
    const release = (name) => (name === 'old' ? 'bookworm' : 'trixie');
    const cluster = await built(context, release, { count: 2, names: ['db1', 'db2', 'repo', 'old'] });
    const repo = cluster.host('repo');
    declareBackup(cluster, { repository: { host: cluster.host('old').address } });
    expect(await cluster.fails()).toMatch(/pgBackRest is 2\.45 on .* and 2\.55\S* on db1/);

    repo.layers = ['bare'];
    await repo.reimage();
    await repo.sh('mkdir /srv/small; mount -t tmpfs -o size=40M tmpfs /srv/small');
    declareBackup(cluster, {
      repository: {
        host: { host: repo.address, address: 'repo.test', ssh: { user: 'deploy' } },
        path: '/srv/small/repo',
      },
    });
    await cluster.apply();
    expect(await typesIn(cluster)).toEqual(['full']);
    await cluster.expectSettled();

    await repo.try('dd if=/dev/zero of=/srv/small/filler');
    expect((await backupCommand(cluster, 'run')).output).toContain('/srv/small/repo is full');
    await repo.sh('rm /srv/small/filler');
    await cluster.sh('db2', `mount -t tmpfs -o size=10M,uid=$(id -u postgres) tmpfs ${cluster.dataDir('db2')}.drill`);
    expect((await backupCommand(cluster, 'drill')).output).toMatch(/needs about \d+ MB in .*, and 10 MB is free/);

    // A failover does not wait for the repository.
    await Promise.all([repo.powerOff(), cluster.host('db1').powerOff()]);
    Object.assign(cluster.spec, { primary: 'db2', replication: {} });
    const { token } = await until('a failover to be offered', () => cluster.refusal());
    await cluster.apply('--allow', token);
    expect(await cluster.role('db2')).toBe('primary');
    expect(await warningsOf(cluster)).toMatch(/may have a gap[^]*The repository cannot be read: .* cannot be reached/);
  },
);

test.runIf(isFull)(
  'with a path that the hosts share, a standby is read over SSH between the servers',
  async (context) => {
    const cluster = await unbuilt(context, 'bookworm', { count: 2 });
    await cluster.network.share('/srv/shared');
    declareBackup(cluster, { repository: { path: '/srv/shared/repo' }, from: 'standby' });
    cluster.settings.log_statement = 'all';
    await cluster.apply();
    cluster.spec.primary = 'db2';
    expect(serversOf(await cluster.apply(), 'close-gap')).toEqual(['db2']);
    const reads = () => cluster.sh('db1', `grep -c 'pgBackRest \\[backup' ${cluster.logFile('db1')}`).then(Number);
    const before = await reads();
    await backupJson(cluster, 'run');
    expect([await typesIn(cluster), (await reads()) > before]).toEqual([['full', 'incr'], true]);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('a drill goes to the first standby that is up, and to a primary that has none', async (context) => {
  const cluster = await backedUp(context, 'trixie', {
    count: 3,
    backup: { schedules: YEARLY, settings: { 'archive-async': true } },
    edit: ({ spec }) => (spec.replication = {}),
  });
  await cluster.sql('db1', 'alter database postgres connection limit 0');
  await cluster.caughtUp('db2', 'db1');
  const drillOn = async (...servers) => {
    await fire(cluster, servers, 'drill');
    const events = await Promise.all(servers.map((server) => timerEvents(cluster, server, 'drill')));
    return events.flat().map(({ server, outcome }) => `${server} ${outcome}`);
  };
  expect(await drillOn('db1', 'db2', 'db3')).toEqual(['db2 done']);
  await cluster.host('db2').powerOff();
  expect(await drillOn('db1', 'db3')).toEqual(['db3 done']);
  await cluster.host('db3').cutOff();
  expect(await drillOn('db1')).toEqual(['db1 done']);
});

test.runIf(isFull)(
  'pgBackRest is held to one version, and backup.version brings a stray host back',
  async (context) => {
    const cluster = await backedUp(context, 'trixie', { count: 1 });
    const holds = () => Promise.all(['db1', 'repo'].map((host) => cluster.sh(host, 'apt-mark showhold')));
    const versionOn = async (host) => (await cluster.sh(host, 'pgbackrest version')).split(' ')[1];
    const version = await versionOn('repo');
    expect(await holds()).toEqual(['pgbackrest', 'pgbackrest']);
    await cluster.sh('repo', 'apt-mark unhold pgbackrest');
    await cluster.apply();
    expect(await holds()).toEqual(['pgbackrest', 'pgbackrest']);

    // The hosts can get only one version, so the other is a package that only says its number.
    await cluster.sh(
      'db1',
      `cd /tmp; mkdir -p stray/DEBIAN stray/usr/bin
     printf 'Package: pgbackrest\\nVersion: 2.99-1\\nArchitecture: all\\nMaintainer: test\\nDescription: test\\n' >stray/DEBIAN/control
     printf '#!/bin/sh\\necho pgBackRest 2.99\\n' >stray/usr/bin/pgbackrest; chmod +x stray/usr/bin/pgbackrest
     dpkg-deb --build stray; dpkg --install stray.deb`,
    );
    expect(await cluster.run('check')).toMatchObject({ code: 2, stdout: expect.stringContaining('and 2.99 on db1') });
    cluster.spec.backup.version = '2.99';
    expect(await cluster.fails()).toContain(
      `apt does not offer pgBackRest 2.99, which backup.version names. It has ${version}`,
    );
    cluster.spec.backup.version = version;
    await cluster.apply();
    expect([await versionOn('db1'), await holds()]).toEqual([version, ['pgbackrest', 'pgbackrest']]);
    await backupJson(cluster, 'run');
    await cluster.expectSettled();

    delete cluster.spec.backup;
    await cluster.apply();
    expect(await cluster.sh('db1', 'apt-mark showhold')).toBe('');
  },
);
