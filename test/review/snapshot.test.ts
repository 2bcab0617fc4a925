import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { destinationOf } from '../../src/capabilities/backup/host/setup.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { KEY, backedUp, declareBackup } from '../support/backups.ts';
import { built, isFull, unbuilt } from '../support/cluster.ts';
import { expectNoTraceOf, expectSamePlans, offline, planFrom, takeSnapshot } from '../support/snapshots.ts';

const ldap = (user, password) => ({
  type: 'host',
  database: 'all',
  user,
  address: '10.9.0.0/16',
  method: 'ldap',
  options: { ldapserver: 'ldap.invalid', ldapbasedn: 'x', ldapbinddn: 'y', ldapbindpasswd: password },
});

const SECRETS = {
  APP: 'canary-password',
  SETTING: 'canary-setting',
  OF_ROLE: 'canary-of-role',
  LDAP: 'canary ldap',
  HOOK: "canary-hook's",
  OTHER: 'canary-other',
};

function withSecretsEverywhere(cluster) {
  const { spec, settings } = cluster;
  cluster.processOptions = { env: { ...cluster.processOptions?.env, ...SECRETS } };
  Object.assign(settings, { 'app.colour': { env: 'SETTING' }, 'app.api_key': 'canary-inline-setting' });
  settings.ssl_passphrase_command = 'echo canary-passphrase';
  spec.postgres.hba.push(ldap('a', { env: 'LDAP' }), ldap('b', 'canary-inline-ldap'));
  spec.roles = { app: { password: { env: 'APP' }, settings: { 'app.shade': { env: 'OF_ROLE' } } } };
  spec.databases = { shop: { owner: 'app' } };
  spec.ssh = { knownHosts: 'known_hosts', privateKey: { env: 'OTHER' } };
  spec.notify = {
    command: `true -H "X-Token: canary-header" --token "canary-quoted" 'https://chat.invalid/canary-path'`,
    environment: { HOOK: { env: 'HOOK' }, PLAIN: 'plain', MY_TOKEN: 'canary-inline-variable' },
  };
  spec.archive = {
    command: `PASSWORD='canary-archive' cp %p ${cluster.stateDir('db1')}/work/%f`,
    restoreCommand: `cp ${cluster.stateDir('db1')}/work/%f %p`,
  };
}

async function saveFrom(cluster, snapshot) {
  const file = join(cluster.directory, 'plan.json');
  const plan = await planFrom(cluster, snapshot, '--out', file);
  return { file, plan };
}

test('a snapshot holds no secret, gives the live plan, and its saved plan is held to the servers', async (context) => {
  const cluster = await built(context, 'local', {
    count: 2,
    names: ['db1', 'db2', 'db3'],
    edit: withSecretsEverywhere,
  });
  await cluster.sql(
    'db1',
    `create role bystander; create unlogged table scratch (); alter role bystander set app.jwt = 'canary';
     alter role bystander in database shop set app.jwt = 'canary'; alter role all set app.jwt = 'canary'`,
  );
  const { file, text } = await takeSnapshot(cluster);
  const replication = (await cluster.sh('db1', `cat ${cluster.stateDir('db1')}/pgpass`)).split(':').at(-1);
  expectNoTraceOf([...Object.values(SECRETS), replication], text);
  expect(text).not.toMatch(new RegExp(`canary|${destinationOf(parseSpec({ document: cluster.spec }))}`));

  const plans = await expectSamePlans(cluster, file, {
    nothing: () => {},
    'a restart': ({ settings }) => Object.assign(settings, { max_connections: 120, work_mem: '8MB' }),
    'a switchover, which needs consent': ({ spec }) => (spec.primary = 'db2'),
    'a hidden command is removed': ({ settings }) => delete settings.ssl_passphrase_command,
    'a new server': ({ servers, places }) => (servers.db3 = places.db3),
    'secrets from new places': ({ spec, settings }) => {
      spec.roles.app.password = settings['app.colour'] = spec.notify.environment.HOOK = { env: 'OTHER' };
    },
    'work on what the spec did not name': ({ spec }) => {
      spec.roles.bystander = { ensure: 'absent' };
      spec.databases.shop.extensions = ['earthdistance', 'plpgsql'];
    },
  });
  expect(plans.nothing.snapshot.assumptions.join('\n')).toMatch(/app gets no new password[^]*\*\*\* hides/);
  expect(plans['a new server'].snapshot.assumptions.join()).toContain('db3 is new');

  // Only the earlier spec can tell that a hidden part has been edited.
  const [base, { command }] = [join(cluster.directory, 'base.yaml'), cluster.spec.notify];
  writeFileSync(base, JSON.stringify(cluster.spec));
  cluster.spec.notify.command = command.replace('canary-path', 'another');
  expect((await planFrom(cluster, file, '--base', base)).steps).toEqual((await cluster.plan()).steps);
  cluster.spec.notify.command = command;

  // A role's password may change beside what was reviewed. No other secret may, and nothing on the servers.
  cluster.settings.work_mem = '8MB';
  const saved = await saveFrom(cluster, file);
  const { env } = cluster.processOptions;
  env.SETTING = 'another';
  expect(await cluster.fails('--plan', saved.file)).toMatch(
    /are not as it assumed[^]*app.colour: \(secret\) → \(another\)/,
  );
  Object.assign(env, SECRETS, { APP: 'a new password' });
  await cluster.sql('db1', 'alter role app createdb');
  expect(await cluster.fails('--plan', saved.file)).toContain('roles.app.createDb');
  await cluster.sql('db1', 'alter role app nocreatedb');
  expect(await cluster.show('db1', 'work_mem')).toBe('4MB');
  const verifier = () => cluster.value('db1', "select rolpassword from pg_authid where rolname = 'app'");
  const before = await verifier();
  await cluster.apply('--plan', saved.file);
  expect([await cluster.show('db1', 'work_mem'), (await verifier()) === before]).toEqual(['8MB', false]);
});

test.runIf(isFull)('what someone has done by hand shows in a plan from a snapshot, with no secret', async (context) => {
  const cluster = await built(context, 'local', { count: 2, edit: withSecretsEverywhere });
  const state = cluster.stateDir('db1');
  await cluster.sql('db1', "alter role app set app.shade = 'canary-by-hand'");
  await cluster.sql('db1', "alter system set app.colour = 'canary-altered'");
  await cluster.sql('db2', "alter system set archive_command = 'curl -u me:canary-curl x'");
  await cluster.sh(
    'db1',
    `echo 'host all c all ldap ldapserver=l ldapbasedn=x ldapbindpasswd=canary-rule' >>${cluster.configDir('db1')}/pg_hba.conf
     echo 'echo canary-script' | tee -a ${state}/environment.notify >${state}/backup/notes
     sed -i '2i # canary-comment' ${state}/backup/job`,
  );
  await cluster.sql('db1', 'select pg_reload_conf()');
  // A value that was changed in the spec, and is not applied yet.
  cluster.spec.notify.command = 'true';
  cluster.spec.archive.command = cluster.spec.archive.command.replace("PASSWORD='canary-archive' ", '');
  cluster.spec.postgres.hba[2] = ldap('b', 'canary-inline');
  await cluster.stop('db2');
  const { file, text } = await takeSnapshot(cluster);
  expect(text).not.toContain('canary');
  await expectSamePlans(cluster, file, { 'the repair': () => {} });
  await cluster.apply('--plan', (await saveFrom(cluster, file)).file);
  await cluster.expectSettled();
});

test.runIf(isFull)('a snapshot serves a build, backups and a failover', async (context) => {
  const cluster = await unbuilt(context, 'local');
  cluster.spec.replication.synchronous = { standbys: ['db1', 'db2', 'db3'] };
  await cluster.apply('--plan', (await saveFrom(cluster, (await takeSnapshot(cluster)).file)).file);

  const { file } = await takeSnapshot(cluster);
  declareBackup(cluster);
  await cluster.apply('--plan', (await saveFrom(cluster, file)).file);
  expect(await cluster.value('db1', 'select archived_count > 0 from pg_stat_archiver')).toBe(true);

  await cluster.stop('db1', 'immediate');
  await takeSnapshot(cluster);
  cluster.spec.primary = 'db2';
  const [{ token }] = (await planFrom(cluster, file)).refusals;
  await offline(cluster, () => cluster.plan('--snapshot', file, '--allow', token, '--out', 'plan.json'));
  expect(await cluster.fails('--plan', 'plan.json')).toContain(token);
  await cluster.apply('--plan', 'plan.json', '--allow', token);
  expect(await cluster.role('db2')).toBe('primary');
});

test.runIf(isFull)(
  'a snapshot of hosts with every capability gives the live plans',
  { timeout: 900_000 },
  async (context) => {
    const cluster = await backedUp(context, 'trixie', {
      count: 2,
      names: ['db1', 'db2', 'app', 'db3'],
      layers: ['bare'],
      backup: { schedules: [{ type: 'full', cron: '0 2 29 2 *' }] },
      edit: (cluster) => {
        const [host, { spec }] = [cluster.host('app').address, cluster];
        const settings = { event_notification_command: `true 'https://chat.invalid/canary-hook'` };
        cluster.processOptions.env.APP = SECRETS.APP;
        spec.postgres.hba.push('host all app 192.0.2.0/24 scram-sha-256');
        Object.assign(spec, {
          roles: { app: { password: { env: 'APP' } } },
          pooler: { hosts: [host] },
          loadBalancer: { hosts: [host] },
          failover: {
            manager: 'repmgr',
            detectAfter: '60s',
            witness: { host: cluster.host('repo').address },
            settings,
          },
        });
      },
    });
    await cluster.sh('app', 'cd /var/lib/pgsteady/pooler@orders && cp userlist.txt userlist.txt.bak');
    await cluster.apply();
    const { file, text } = await takeSnapshot(cluster);
    const passwords = await cluster.sh(
      'app',
      "cut -d : -f 5 /var/lib/pgsteady/pooler@orders/pgpass; cut -d '\"' -f 4 /var/lib/pgsteady/pooler@orders/userlist.txt",
    );
    const ofRepmgr = await cluster.sh('db1', 'cut -d : -f 5 /var/lib/pgsteady/repmgr@orders/pgpass');
    const sshKey = readFileSync(cluster.network.key, 'utf8').split('\n')[3];
    expectNoTraceOf([KEY, SECRETS.APP, 'canary-hook', sshKey, ofRepmgr, ...passwords.split('\n')], text);

    const addServer = ({ servers, places }) => (servers.db3 = places.db3);
    await expectSamePlans(cluster, file, {
      nothing: () => {},
      'a restart and a switchover': ({ spec, settings }) =>
        Object.assign(
          spec,
          { primary: 'db2' },
          { postgres: { ...spec.postgres, settings: { ...settings, max_connections: 120 } } },
        ),
      'a bare host': addServer,
      'settings of each capability': ({ spec }) => {
        spec.pooler.poolSize = 7;
        spec.backup.retention.full = 9;
        spec.backup.compression = 'lz4';
        spec.failover.detectAfter = '50s';
        spec.tls = { names: ['db.invalid'] };
        spec.postgres.extraPackages = ['postgresql-17-cron'];
      },
      'a proxy moves': ({ spec, places }) => (spec.pooler.hosts = [places.db3.host]),
      'capabilities are taken away': ({ spec }) => {
        for (const key of ['pooler', 'loadBalancer', 'failover', 'backup']) delete spec[key];
      },
    });

    // The host is not bare, as was assumed.
    addServer(cluster);
    const saved = await saveFrom(cluster, file);
    await cluster.sh('db3', `mkdir -p ${cluster.dataDir('db3')} && touch ${cluster.dataDir('db3')}/other`);
    expect(await cluster.fails('--plan', saved.file)).toContain('is not empty');
    await cluster.sh('db3', 'rm -r /var/lib/postgresql');
    await cluster.apply('--plan', saved.file);
    expect(await cluster.senders('db1')).toHaveProperty('db3');
  },
);

test('a snapshot that was taken in another folder shows no edit of a path', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  cluster.spec.ssh = { knownHosts: 'known_hosts' };
  const { file } = await takeSnapshot(cluster);
  cluster.processOptions = { cwd: '/' };
  expect((await cluster.plan('--snapshot', file)).edits).toBeUndefined();
  cluster.spec.ssh.knownHosts = 'other_known_hosts';
  expect((await cluster.plan('--snapshot', file)).edits).toMatchObject([{ key: 'ssh.knownHosts' }]);
});

test('a snapshot that is damaged, or of another cluster, is refused', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const { file, text } = await takeSnapshot(cluster);
  for (const [damaged, message] of [
    [text.slice(0, 500), 'it is not JSON'],
    ['{}', 'is not a snapshot'],
    [text.replace('"version": 1', '"version": 2'), 'from a newer pgsteady'],
    [text.replace('"prepared": false', '"prepared": 0'), 'is damaged at observation.servers.0.prepared'],
    [text.replace('"cluster": "orders"', '"cluster": "sales"'), 'is of the cluster "sales"'],
  ]) {
    writeFileSync(file, damaged);
    expect(await cluster.run('plan', '--snapshot', file)).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  }
  writeFileSync(file, text.replace(/(?<="takenAt": ")[^"]+/, new Date(Date.now() - 3.5 * 3_600_000).toISOString()));
  expect((await cluster.run('plan', '--snapshot', file)).stdout).toContain('a snapshot that is 3 hours old');

  cluster.settings.max_connections = { env: 'LIMIT' };
  cluster.processOptions = { env: { LIMIT: '123' } };
  expect(await cluster.run('snapshot')).toMatchObject({ code: 1, stdout: '' });
});
