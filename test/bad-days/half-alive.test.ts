// A server that is there, and is out of disk, out of connections, or slow to start.
import { readdirSync, readlinkSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import { health, messagesOf, smallDisk, statusOf } from '../support/bad-days.ts';
import { ANY_ONE, built, hostTargets, isFull, targets, unbuilt } from '../support/cluster.ts';
import { until } from '../support/process.ts';

test.for(hostTargets())('a primary with a full disk is fenced and replaced, on %s', async (target, context) => {
  const cluster = await unbuilt(context, target);
  await smallDisk(cluster, 'db1', '/var/lib/postgresql', 400);
  await cluster.sh(
    'db1',
    'mkdir -p /var/lib/pgsteady /var/lib/postgresql/state; mount --bind /var/lib/postgresql/state /var/lib/pgsteady',
  );
  cluster.spec.replication.synchronous = ANY_ONE;
  await cluster.apply();
  const writer = await cluster.writer();
  await cluster.sh('db1', 'cat /dev/zero >/var/lib/postgresql/ballast || :');
  expect(await cluster.fails()).toMatch(/The disk of db1 is full[^]*To fence it and fail over, set `primary: db[23]`/);

  cluster.spec.primary = 'db2';
  cluster.servers.db1.maintenance = true;
  expect(await cluster.fails()).toContain('Take `maintenance` out');
  delete cluster.servers.db1.maintenance;
  const { message, token } = await cluster.refusal();
  expect(message).toMatch(/The disk of db1 is full.*fences db1[^]*Nothing acknowledged is lost/);
  // The last WAL reaches db3 alone.
  await cluster.host('db2').cutOff([cluster.host('db1').address]);
  await cluster.sql('db1', "select pg_terminate_backend(pid) from pg_stat_replication where application_name = 'db2'");
  await cluster.sql('db1', "select pg_logical_emit_message(true, 'test', 'last')");
  await cluster.apply('--allow', token);
  expect([await cluster.role('db1'), await cluster.role('db2')]).toEqual(['down', 'primary']);
  await cluster.host('db2').reconnect();
  await writer.verify('db2');

  await cluster.sh('db1', 'rm /var/lib/postgresql/ballast');
  await cluster.apply();
  expect(await cluster.senders('db2')).toEqual({ db1: 'quorum', db3: 'quorum' });
  await cluster.expectSettled();
});

test.for(targets('local'))(
  'a server with no free connections says so, and can be given more, on %s',
  async (target, context) => {
    const cluster = await built(context, target, { count: 1, edit: ({ settings }) => (settings.max_connections = 8) });
    const clients = [];
    onTestFinished(() => clients.forEach((client) => client.connection.stream.destroy()));
    await until('every connection to be taken', async () => {
      clients.push(await cluster.connect('db1'));
      return clients.length === 8;
    });
    await expect(cluster.connect('db1')).rejects.toThrow('too many clients');

    const { level, results } = await health(cluster);
    expect([level, results[0].message]).toEqual(['critical', 'db1 is the primary']);
    expect(messagesOf(results)).toContain('db1 has no free connections');
    const count = "select count(*) from pg_stat_activity where backend_type = 'client backend'";
    expect((await cluster.run('psql', 'db1', '--', 'replication=database', '-XAtc', count)).stdout).toBe('8\n');

    cluster.settings.max_connections = 20;
    cluster.spec.roles = { "o'$1\\": { password: { env: 'PATH' } } };
    await cluster.apply();
    expect(await cluster.show('db1', 'max_connections')).toBe('20');
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('a standby that is in a long recovery is waited for, and not restarted', async (context) => {
  const cluster = await built(context, 'local');
  await cluster.stop('db3');
  // It can become consistent only once its archive answers.
  const gate = `${cluster.stateDir('db3')}/work/answer`;
  await cluster.asOwner(
    'db3',
    `pg_ctl start -W -o '-c restore_command="until test -e ${gate}; do sleep 0.05; done; false"' </dev/null >>'${cluster.logFile('db3')}' 2>&1`,
  );
  await until('it to be starting', () =>
    cluster.sql('db3', 'select').catch(({ message }) => /starting up|not yet/.test(message)),
  );
  const postmaster = () => cluster.sh('db3', `head -n 1 '${cluster.dataDir('db3')}/postmaster.pid'`);
  const before = await postmaster();

  cluster.spec.rollout.timeout = '2s';
  expect(await cluster.fails()).toContain('still starting after 2 s, and goes on by itself');
  expect(await postmaster()).toBe(before);
  await cluster.asOwner('db3', `touch '${gate}'`);
  await until('db3 to stream', async () => 'db3' in (await cluster.senders('db1')));
});

test.for(hostTargets())(
  'a boot check that waits lets the boot end, and its server is not shown as the primary, on %s',
  async (target, context) => {
    const cluster = await built(context, target, { count: 2 });
    await cluster.host('db1').powerOff();
    await until('db2 to notice', async () => !(await cluster.value('db2', 'select status from pg_stat_wal_receiver')));
    cluster.spec.primary = 'db2';
    const { message, token } = await cluster.refusal();
    expect(message).toContain('Writes will stall on db2');
    await cluster.apply('--allow', token);
    const stalled = cluster.sql('db2', 'create table waits ()');
    await until('the commit to wait', () =>
      cluster.value('db2', "select true from pg_stat_activity where wait_event = 'SyncRep'"),
    );

    await cluster.host('db1').boot();
    await until('the boot to end', () => cluster.sh('db1', 'systemctl is-active multi-user.target'));
    const unit = `postgresql@${cluster.major}-orders`;
    expect(await cluster.sh('db1', `systemctl show -p StatusText,TimeoutStopUSec ${unit}`)).toMatch(
      /^TimeoutStopUSec=1d$[^]*db2 knows of a later promotion/m,
    );
    expect([await cluster.role('db1'), (await statusOf(cluster, 'db1')).role]).toEqual(['down', 'former-primary']);
    await cluster.apply();
    await stalled;
    expect(await cluster.senders('db2')).toEqual({ db1: 'quorum' });
  },
);

test.runIf(isFull)('a postmaster keeps no file of the script that started it', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  // As bash 3.2 does with a descriptor that it is told to close, this leaves one open under another number.
  const shim = `${cluster.directory}/bin`;
  await cluster.sh(
    'db1',
    `mkdir '${shim}'; printf '#!/bin/bash\\nexec 12<"$0"\\nexec /bin/bash "$@"\\n' >'${shim}/bash'; chmod 755 '${shim}/bash'`,
  );
  cluster.processOptions = { env: { PATH: `${shim}:${process.env.PATH}` } };
  await cluster.apply();
  const pid = await cluster.sh('db1', `head -n 1 '${cluster.dataDir('db1')}/postmaster.pid'`);
  const files = readdirSync(`/proc/${pid}/fd`).map((fd) => readlinkSync(`/proc/${pid}/fd/${fd}`));
  expect(files.filter((file) => /bash|lock/.test(file))).toEqual([]);
});
