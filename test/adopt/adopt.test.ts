import { join } from 'node:path';
import { expect, test } from 'vitest';
import { archiveNow, backupsIn, declareBackup, sharedDirectory } from '../support/backups.ts';
import { alterSystem } from '../support/bad-days.ts';
import { hostTargets, isFull, serversOf, targets, unbuilt } from '../support/cluster.ts';
import { importOf, useImported } from '../support/import.ts';
import { isRoot, until } from '../support/process.ts';

/** A primary and two standbys, as a DBA would make them. db2 has a slot, and only db2 an application name. */
async function handBuilt(context, target, layout, { primarySettings = '' } = {}) {
  const cluster = await unbuilt(context, target);
  const { major, network, binDir } = cluster;
  const debian = layout === 'debian';
  const configDir = (name) => (debian ? `/etc/postgresql/${major}/main` : cluster.dataDir(name));
  const { host, port } = cluster.endpoint('db1');
  const start = async (name) => {
    if (debian) return cluster.sh(name, `pg_ctlcluster ${major} main start`);
    if (name !== 'db1' || !network)
      return cluster.asOwner(name, `pg_ctl -o '-p ${cluster.endpoint(name).port}' -l "$PGDATA/log" start`);
    const unit = `[Service]\nType=notify\nUser=postgres\nRestart=always\nExecStart=${binDir}/postgres -D /srv/pg\nExecStop=${binDir}/pg_ctl stop -D /srv/pg\n[Install]\nWantedBy=multi-user.target`;
    return cluster.sh(name, `echo '${unit}' >/etc/systemd/system/ourdb.service; systemctl enable --now ourdb`);
  };
  const configure = (name) =>
    cluster.asOwner(
      name,
      `cd '${configDir(name)}'
       printf '%s\n' "listen_addresses = '${network ? '*' : host}'" 'shared_buffers = 16MB' "include 'site.conf'" ${network ? '' : `"unix_socket_directories = '/tmp'"`} >>postgresql.conf
       printf '%s\n' 'work_mem = 7MB' "app.region = 'north'" >site.conf
       printf '%s\n' '${cluster.trust}' 'host replication repl ${network ? `${network.prefix}.0/24` : '127.0.0.1/32'} scram-sha-256' >>pg_hba.conf`,
    );
  await Promise.all(
    ['db1', 'db2', 'db3'].map(async (name) => {
      if (network) cluster.places[name].dataDir = debian ? `/var/lib/postgresql/${major}/main` : '/srv/pg';
      if (debian) return cluster.sh(name, `pg_createcluster ${major} main`).then(() => configure(name));
      return cluster.sh(name, `install -d -m 700 ${network || isRoot ? '-o postgres' : ''} '${cluster.dataDir(name)}'`);
    }),
  );
  if (!debian)
    await cluster.asOwner('db1', 'initdb -U postgres -A trust -E UTF8 --locale=C').then(() => configure('db1'));
  if (primarySettings)
    await cluster.asOwner('db1', `echo "${primarySettings}" >>'${configDir('db1')}/postgresql.conf'`);
  await start('db1');
  await cluster.sql('db1', "create role repl login replication password 'canary-repl'");
  await cluster.sql('db1', "select pg_create_physical_replication_slot('someone_elses')");
  for (const [name, options] of [
    ['db2', "application_name=db2' -C -S old_db2"],
    ['db3', "'"],
  ]) {
    await cluster.asOwner(
      name,
      `rm -rf "$PGDATA"/*; pg_basebackup -D "$PGDATA" -R -c fast -d 'host=${host} port=${port} user=repl password=canary-repl ${options}`,
    );
    await start(name);
  }
  await until(
    'both to stream',
    async () =>
      (await cluster.value('db1', "select count(*)::int from pg_stat_replication where state = 'streaming'")) === 2,
  );
  await cluster.sql('db1', `alter system set synchronous_standby_names = '${debian ? 'db2' : 'ANY 1 (*)'}'`);
  await cluster.sql('db1', 'select pg_reload_conf()');
  return cluster;
}

const IN_FORCE =
  "select json_object_agg(name, setting) from pg_settings where context <> 'internal' and name !~ '^(primary_|wal_keep|wal_re(tr|ceiver_t)|synchronous_st|archive_command|restore_command)'";

const layouts = [
  ...targets('local').map((target) => [target, 'plain']),
  ...hostTargets().map((target) => [target, 'debian']),
];

test.for(layouts)(
  'adopts a cluster on %s, in the %s layout, under a live writer',
  async ([target, layout], context) => {
    const cluster = await handBuilt(context, target, layout);
    const writer = await cluster.writer();
    const [started, settings] = [await cluster.startTimes(), await cluster.onEach(IN_FORCE)];
    const written = () =>
      cluster.sh('db1', `ls -d /var/lib/pgsteady/* '${cluster.dataDir('db1')}'.pgsteady 2>/dev/null || :`);
    const yaml = await useImported(cluster);
    expect([yaml.includes('canary'), Object.keys(cluster.servers), cluster.spec.primary]).toEqual([
      false,
      ['db1', 'db2', 'db3'],
      'db1',
    ]);
    expect(cluster.settings).toMatchObject({
      work_mem: '7MB',
      'app.region': 'north',
      archive_mode: 'off',
      max_wal_senders: 10,
    });
    expect(yaml).toMatch(/# - The physical slot old_db2 on db1 is replaced/);
    expect(await cluster.fails()).toContain('taking it over needs consent');
    expect(await written()).toBe('');

    const { token } = await cluster.refusal();
    const plan = await cluster.plan('--allow', token);
    expect(
      plan.steps.filter(
        ({ action, changes }) => /^(?:re)?start|clone/.test(action) || changes.some(({ restart }) => restart),
      ),
    ).toEqual([]);
    expect([
      JSON.stringify(plan).includes('canary'),
      plan.warnings.filter(({ message }) => message.includes('restart')),
    ]).toEqual([false, []]);
    await cluster.apply('--allow', token);
    await cluster.expectSettled();
    expect([await cluster.startTimes(), await cluster.onEach(IN_FORCE)]).toEqual([started, settings]);
    expect(await cluster.onEach('select count(*)::int from pg_settings where pending_restart')).toEqual([0, 0, 0]);
    expect(await cluster.slots('db1')).toEqual(['pgsteady_db2', 'pgsteady_db3', 'someone_elses']);
    expect(await cluster.senders('db1')).toEqual(
      layout === 'debian' ? { db2: 'sync', db3: 'async' } : { db2: 'quorum', db3: 'quorum' },
    );

    // From here on it is a cluster like any other.
    cluster.settings.max_connections = 150;
    cluster.spec.primary = 'db2';
    await cluster.apply();
    expect(await cluster.onEach("select current_setting('max_connections')")).toEqual(['150', '150', '150']);
    if (cluster.network && isFull) {
      await Promise.all(cluster.network.all.map((host) => host.powerOff().then(() => host.boot())));
      await until('the standbys to return', async () => Object.keys(await cluster.senders('db2')).length === 2);
    }
    await writer.verify('db2');
    await cluster.expectSettled();
  },
);

test('import refuses what is not one free cluster, and keeps its archiving and its passwords', async (context) => {
  const cluster = await handBuilt(context, 'local', 'plain', {
    primarySettings: "archive_mode = on\narchive_command = 'cp %p ../wal/%f'",
  });
  await cluster.sh('db1', `install -d ${isRoot ? '-o postgres' : ''} '${join(cluster.directory, 'wal')}'`);
  expect((await importOf(cluster, ['db2', 'db3'])).stderr).toContain('None of these servers is a primary');
  expect((await importOf(cluster, ['db1', 'db2'])).stdout).toContain('"walreceiver" streams from db1');
  await useImported(cluster);

  await cluster.asOwner('db2', 'echo {} >"$PGDATA/patroni.dynamic.json"');
  expect(await importOf(cluster)).toMatchObject({
    code: 1,
    stdout: '',
    stderr: expect.stringContaining('Patroni runs local:'),
  });
  expect((await cluster.plan()).refusals).toEqual([
    { server: 'db1', message: expect.stringContaining('Patroni runs db2') },
  ]);
  await cluster.asOwner('db2', 'rm "$PGDATA/patroni.dynamic.json"');

  const rule = 'host all +staff 10.9.0.0/16 ldap ldapserver=ldap.invalid ldapbasedn=x ldapbinddn=y ldapbindpasswd=';
  await cluster.asOwner(
    'db1',
    `printf '%s\n' '${rule}canary' 'host @admins all ::1/128 trust' >>"$PGDATA/pg_hba.conf"; echo postgres >"$PGDATA/admins"`,
  );
  const yaml = await useImported(cluster);
  expect(yaml).not.toContain('canary');
  const [ldap, admins] = cluster.spec.postgres.hba.slice(-2);
  expect(admins).toBe('host postgres all ::1/128 trust');
  cluster.processOptions = { env: { [ldap.options.ldapbindpasswd.env]: 'canary' } };
  expect((await cluster.plan()).refusals).toContainEqual(
    expect.objectContaining({
      token: expect.stringMatching(/^discard:/),
      message: expect.stringContaining('On db2, its hba lines are not the primary'),
    }),
  );
  for (const name of ['db2', 'db3'])
    await cluster.asOwner(name, `cp '${cluster.dataDir('db1')}'/{pg_hba.conf,admins} "$PGDATA"`);
  await cluster.onEach('select pg_reload_conf()');

  expect(cluster.spec.archive).toEqual({ command: 'cp %p ../wal/%f', timeout: 0 });
  const { token } = await cluster.refusal();
  // An interrupted takeover is finished like any other run.
  expect((await cluster.applyUntil(14, '--allow', token)).code).toBe('SIGKILL');
  const { spec } = cluster;
  await useImported(cluster);
  expect(cluster.spec.postgres.hba).toEqual(spec.postgres.hba);
  expect(serversOf(await cluster.apply(), 'restart')).toEqual([]);
  const segment = await archiveNow(cluster, 'db1');
  expect(await cluster.sh('db1', `ls '${join(cluster.directory, 'wal')}'`)).toContain(segment);
  await cluster.expectSettled();
  expect((await importOf(cluster)).stderr).toContain('pgsteady runs local:');
});

test.runIf(isFull)(
  'backups on an adopted cluster with archive_mode off come with the restart that they need',
  async (context) => {
    const cluster = await handBuilt(context, 'local', 'plain');
    await useImported(cluster);
    await cluster.apply('--allow', (await cluster.refusal()).token);
    declareBackup(cluster);
    expect(await cluster.fails()).toContain('With archive_mode off, nothing is archived');
    delete cluster.settings.archive_mode;
    expect(serversOf(await cluster.apply(), 'restart').sort()).toEqual(['db1', 'db2', 'db3']);
    expect(await backupsIn(cluster)).toHaveLength(1);
    await cluster.expectSettled();
  },
);

test.runIf(isFull)('logical decoding waits for the same standby after the takeover', async (context) => {
  const cluster = await handBuilt(context, 'trixie', 'debian', { primarySettings: 'wal_level = logical' });
  await alterSystem(cluster, 'db1', 'synchronized_standby_slots', 'old_db2');
  await cluster.sql('db1', "select pg_create_logical_replication_slot('feed', 'test_decoding', false, false, true)");
  await useImported(cluster);
  const { settings } = cluster.servers.db1;
  expect(settings.synchronized_standby_slots).toBe('pgsteady_db2');
  settings.synchronized_standby_slots = 'old_db2';
  expect(await cluster.fails()).toContain('names old_db2, which the takeover drops. Write pgsteady_db2');
  settings.synchronized_standby_slots = 'pgsteady_db2';

  await cluster.apply('--allow', (await cluster.refusal()).token);
  await cluster.sql('db1', 'create table decoded as select 1');
  const changes = await cluster.sql(
    { server: 'db1', statement_timeout: 20_000 },
    "select data from pg_logical_slot_get_changes('feed', null, null)",
  );
  expect(JSON.stringify(changes)).toContain('public.decoded');
  expect(await cluster.show('db1', 'synchronized_standby_slots')).toBe('pgsteady_db2');
});

test.runIf(isFull)('a standby that only replays the archive is taken over as one', async (context) => {
  const cluster = await handBuilt(context, 'local', 'plain', { primarySettings: 'archive_mode = on' });
  const wal = await sharedDirectory(cluster, 'wal');
  await cluster.sql('db1', `alter system set archive_command = 'cp %p ${wal}/%f'`);
  await cluster.sql('db1', 'select pg_reload_conf()');
  await cluster.sql('db3', `alter system set restore_command = 'cp ${wal}/%f %p'`);
  await cluster.sql('db3', 'alter system reset primary_conninfo');
  await cluster.sql('db3', 'select pg_reload_conf()');
  await until('db3 to leave', async () => Object.keys(await cluster.senders('db1')).length === 1);
  const started = await cluster.startTimes();

  await useImported(cluster);
  expect(cluster.spec.servers.db3).toMatchObject({ source: 'archive' });
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await cluster.sql('db1', 'create table news ()');
  await archiveNow(cluster, 'db1');
  await until('db3 to replay it', () => cluster.value('db3', "select to_regclass('news') is not null"));
  expect([await cluster.show('db3', 'primary_conninfo'), await cluster.startTimes()]).toEqual(['', started]);
});
