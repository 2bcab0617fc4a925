// Passwords, extensions, settings and names end up on the server as the spec gives them, or the plan says why not.
import { readFileSync, statSync } from 'node:fs';
import { expect, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { built, isFull } from '../support/cluster.ts';
import { sharedCluster } from '../support/shared.ts';

const shared = sharedCluster({ count: 1 });
const inDatabase = (database, more?) => ({ server: 'db1', database, ...more });
const refusalsOf = async (cluster) => messagesOf((await cluster.plan()).refusals);

async function applyWithConsent(cluster) {
  return cluster.apply(...(await cluster.plan()).refusals.flatMap(({ token }) => ['--allow', token]));
}

test('a verifier is stored as it is', async (context) => {
  const cluster = await shared(context, 'local');
  const stored = (name) => cluster.value('db1', 'select rolpassword from pg_authid where rolname = $1', [name]);
  await cluster.sql('db1', "create role model password 'real one'");
  cluster.processOptions = { env: { VERIFIER: await stored('model'), HASH: `md5${'0'.repeat(32)}` } };
  cluster.spec.roles = { modern: { password: { env: 'VERIFIER' } }, old: { password: { env: 'HASH' } } };
  cluster.spec.postgres.hba.push('host all modern 127.0.0.1/32 scram-sha-256');
  await cluster.apply();
  expect([await stored('modern'), await stored('old')]).toEqual(Object.values(cluster.processOptions.env));
  expect(
    await cluster.value({ server: 'db1', user: 'modern', password: 'real one', database: 'postgres' }, 'select 1'),
  ).toBe(1);
  await cluster.expectSettled();
});

test('extensions come and go in the order of what they require', async (context) => {
  const cluster = await shared(context, 'local');
  const installed = () =>
    cluster.value(
      inDatabase('geo'),
      "select json_object_agg(extname, extversion) from pg_extension where extname <> 'plpgsql'",
    );
  cluster.spec.databases = { geo: { extensions: ['earthdistance', { name: 'cube', version: '1.4' }] } };
  await cluster.apply();
  expect(await installed()).toMatchObject({ cube: '1.4', earthdistance: expect.any(String) });

  const { geo } = cluster.spec.databases;
  geo.extensions = [{ name: 'cube', ensure: 'absent' }];
  expect(await refusalsOf(cluster)).toMatch(/cube cannot be dropped: .* depends on it/);
  geo.extensions.push({ name: 'earthdistance', ensure: 'absent' });
  await applyWithConsent(cluster);
  expect(await installed()).toBe(null);

  await cluster.sql(inDatabase('geo'), 'drop extension plpgsql');
  geo.extensions = ['hstore', 'citext'];
  await cluster.apply();
  expect(Object.keys(await installed()).sort()).toEqual(['citext', 'hstore']);
});

test('so they do in a new cluster, which cannot be asked beforehand', async (context) => {
  const extensions = ['earthdistance', { name: 'cube', version: '1.4' }];
  const cluster = await built(context, 'local', {
    count: 1,
    edit: ({ spec }) => (spec.databases = { geo: { extensions } }),
  });
  expect(await cluster.value(inDatabase('geo'), "select extversion from pg_extension where extname = 'cube'")).toBe(
    '1.4',
  );
});

test('a step that can never succeed is refused', async (context) => {
  const cluster = await shared(context, 'local');
  await cluster.sql('db1', 'create database pattern is_template true');
  await cluster.sql('db1', 'create database fed');
  await cluster.sql(
    inDatabase('fed'),
    "create subscription feed connection 'dbname=none' publication p with (connect = false, slot_name = none)",
  );
  cluster.spec.databases = {
    western: { encoding: 'LATIN1' },
    pattern: { ensure: 'absent' },
    fed: { ensure: 'absent' },
    lost: { extensions: [{ name: 'hstore', schema: 'tools' }] },
    twin: { template: 'template1', locale: 'C.utf8' },
    timeless: { settings: { timezone: 'Mars/Olympus' } },
  };
  const { steps, refusals } = await cluster.plan();
  expect([steps, refusals.map(({ message }) => message).sort()]).toEqual([
    [],
    [
      expect.stringMatching(/^databases.fed .*the subscription feed/),
      expect.stringMatching(/^databases.lost.extensions: .*schema tools, which is missing/),
      expect.stringMatching(/^databases.pattern .*it is a template/),
      expect.stringMatching(/^databases.timeless.settings.timezone: the server rejects it/),
      expect.stringMatching(/^databases.twin.locale: its template, template1, has C.UTF-8/),
      expect.stringMatching(/^databases.western.encoding: the locale C.UTF-8 needs the encoding UTF8/),
    ],
  ]);
  cluster.spec.databases = { western: { encoding: 'LATIN1', locale: 'C' } };
  await cluster.apply();
});

test("a role's settings in one database are declared, or else warned of", async (context) => {
  const cluster = await shared(context, 'local');
  const seen = () =>
    cluster.value(
      inDatabase('till', { user: 'clerk' }),
      "select current_setting('work_mem') || ' ' || current_setting('app.settings.ttl', true)",
    );
  cluster.spec.postgres.hba.push('host till clerk 127.0.0.1/32 trust');
  cluster.spec.roles = { clerk: { settings: { work_mem: '2MB' } } };
  cluster.spec.databases = { till: { settings: { 'app.settings.ttl': 60 } } };
  await cluster.apply();
  await cluster.sql(
    'db1',
    `alter role clerk in database till set work_mem = '9MB'; alter role clerk in database till set "App.Settings.TTL" = 1`,
  );
  expect(messagesOf((await cluster.plan()).warnings)).toContain(
    'ALTER ROLE clerk IN DATABASE till has set work_mem to 9MB, which overrides the spec. Declare it under roles.clerk.databases.till.settings',
  );
  cluster.spec.roles.clerk.databases = { till: { settings: { work_mem: '3MB' } } };
  await cluster.apply();
  expect(await seen()).toBe('3MB 60');
  cluster.spec.roles.clerk.databases = {};
  await cluster.apply();
  expect(await seen()).toBe('2MB 60');
  await cluster.expectSettled();
});

test('a custom setting is text, and one that was written as on stays so until it is changed', async (context) => {
  const cluster = await shared(context, 'local');
  const flags = () =>
    cluster.value('db1', "select current_setting('myapp.old') || ' ' || current_setting('myapp.new')");
  cluster.settings['myapp.old'] = 'on';
  await cluster.apply();
  Object.assign(cluster.settings, { 'myapp.old': true, 'myapp.new': true });
  await cluster.apply();
  expect(await flags()).toBe('on true');
  cluster.settings['myapp.old'] = 'true';
  await cluster.apply();
  expect(await flags()).toBe('true true');
});

test('the server says whether it has a setting', async (context) => {
  const cluster = await shared(context, 'local');
  cluster.settings.from_next_year = 1;
  expect(await cluster.fails()).toContain('has no setting "from_next_year"');
  delete cluster.settings.from_next_year;
});

test('a setting, an hba option and the variables of a command may be secrets', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  const [archived, heard] = ['archived', 'heard'].map((name) => `${cluster.stateDir('db1')}/work/${name}`);
  const use = (secret) => (cluster.processOptions = { env: { SECRET: secret } });
  const secret = { env: 'SECRET' };
  const command = `echo "$WORD" >${archived}\ntest -e %p`;
  cluster.settings['app.licence'] = secret;
  Object.assign(cluster.spec, {
    roles: { app: { settings: { 'app.pepper': secret } } },
    archive: { command, environment: { WORD: secret } },
    notify: { command: `echo "$WORD" >${heard}.$$; mv ${heard}.$$ ${heard}`, environment: { WORD: secret } },
  });
  const options = { ldapserver: 'ldap.invalid', ldapbasedn: 'x', ldapbinddn: 'y', ldapbindpasswd: secret };
  cluster.spec.postgres.hba.push({
    type: 'host',
    database: 'all',
    user: 'nobody',
    address: 'all',
    method: 'ldap',
    options,
  });
  const outputs = [];
  const apply = async (code = 0) => {
    const results = [await cluster.run('plan', '--format', 'json'), await cluster.run('apply', '--yes')];
    outputs.push(...results.map(({ output }) => output));
    expect(results[1].code, results[1].output).toBe(code);
  };
  const everywhere = async () => [
    await cluster.show('db1', 'app.licence'),
    await cluster.value(
      'db1',
      "select substr(setconfig[1], 12) from pg_db_role_setting where setrole = 'app'::regrole",
    ),
    await cluster.value(
      'db1',
      "select substr(option, 16) from pg_hba_file_rules, unnest(options) as option where option like 'ldapbindpasswd=%'",
    ),
    readFileSync(heard, 'utf8').trim(),
  ];

  for (const value of [`canary 'one' "1"`, 'canary-two']) {
    use(value);
    await apply();
    expect(await everywhere()).toEqual(Array(4).fill(value));
    await cluster.sql('db1', "select pg_logical_emit_message(true, '', ''), pg_switch_wal()");
    await expect.poll(() => readFileSync(archived, 'utf8').trim()).toBe(value);
    await cluster.expectSettled();
  }
  expect(outputs[1]).toContain('echo "$WORD"');
  expect(statSync(`${cluster.dataDir('db1')}/pgsteady.conf`).mode & 0o007).toBe(0);

  // Without the secret, everything else goes on.
  use('');
  cluster.settings.work_mem = '5MB';
  cluster.spec.archive.command += ' # later';
  await apply(1);
  expect(await cluster.show('db1', 'archive_command')).not.toContain('later');
  expect([await cluster.show('db1', 'work_mem'), ...(await everywhere())]).toEqual([
    '5MB',
    ...Array(4).fill('canary-two'),
  ]);

  use('canary-three');
  cluster.settings.timezone = secret;
  await apply(1);
  for (const name of ['timezone', 'app.licence']) delete cluster.settings[name];
  cluster.spec.roles.app.settings = {};
  await apply();
  expect(outputs.filter((output) => output.includes('canary'))).toEqual([]);
  expect((await cluster.run('events')).stdout).not.toContain('canary');
});

test('a LATIN1 cluster gets names and text in its own bytes', async (context) => {
  const cluster = await built(context, 'local', {
    count: 1,
    edit: ({ spec, settings }) => {
      spec.postgres.initdb = { encoding: 'LATIN1' };
      spec.postgres.hba.push('host all rené 127.0.0.1/32 reject', 'host all all 127.0.0.1/32 trust');
      spec.roles = { rené: {}, zoé: {} };
      spec.databases = { thé: { schemas: ['été'] } };
      settings['app.drink'] = 'thé';
    },
  });
  const logIn = (user) =>
    cluster.asOwner(
      'db1',
      `psql -XAt -h 127.0.0.1 -p ${cluster.endpoint('db1').port} -U $'${user}' -d $'th\\351' -c 'select count(*) from pg_namespace where length(nspname) = 3' 2>&1 || :`,
    );
  expect([await logIn('zo\\351'), await logIn('ren\\351')]).toEqual([
    '1',
    expect.stringContaining('rejects connection'),
  ]);
  expect(await cluster.show('db1', 'app.drink')).toBe('thé');
  await cluster.expectSettled();
  cluster.settings['app.drink'] = '茶';
  expect(await refusalsOf(cluster)).toContain("LATIN1, the cluster's encoding, lacks a character");
});

test.runIf(isFull).for([16, 18])(
  'on %s, a role becomes a member of one that it has created',
  async (major, context) => {
    const cluster = await built(context, 'local', { count: 1, major });
    await cluster.sql('db1', 'create role maker createrole; set role maker; create role made');
    cluster.spec.roles = { maker: { createRole: true, memberOf: ['made'] } };
    await cluster.apply();
    expect(
      await cluster.value(
        'db1',
        "select pg_has_role('maker', 'made', 'usage') and pg_has_role('maker', 'made', 'set')",
      ),
    ).toBe(true);
    await cluster.expectSettled();
  },
);

test('a template1 that was dropped is made again', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  await cluster.sql('db1', 'alter database template1 is_template false');
  await cluster.sql('db1', 'drop database template1');
  cluster.spec.databases = { shop: {}, template1: { template: 'shop' } };
  expect(await refusalsOf(cluster)).toContain('would be copies of each other');

  cluster.spec.databases.template1 = { extensions: ['pg_trgm'] };
  await cluster.apply();
  expect(await cluster.value({ server: 'db1', database: 'shop' }, "select 'word' % 'words'")).toBe(true);
  await cluster.expectSettled();
});

test('a new database goes without what is absent, and its template keeps that', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  await cluster.sql(inDatabase('template1'), 'create extension cube; create table kept (c cube)');
  const absent = (name) => [{ name, ensure: 'absent' }];
  cluster.spec.databases = { shop: { extensions: absent('cube') } };
  expect(await refusalsOf(cluster)).toContain('in its template, column c of table public.kept depends on it');

  cluster.spec.databases = {
    shop: { extensions: absent('plpgsql') },
    bare: { locale: 'C', schemas: absent('public') },
  };
  await cluster.apply();
  cluster.spec.databases.shop.extensions.push('hstore');
  await cluster.apply();
  const hasPlpgsql = (name) =>
    cluster.value(inDatabase(name), "select 'plpgsql' in (select extname from pg_extension)");
  expect([await hasPlpgsql('shop'), await hasPlpgsql('template1')]).toEqual([false, true]);
  expect(await cluster.value(inDatabase('bare'), "select to_regnamespace('public')")).toBeNull();
  await cluster.expectSettled();
});
