import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { built, serversOf, targets, unbuilt } from '../support/cluster.ts';
import { must, until } from '../support/process.ts';
import { TestStack } from '../support/pulumi.ts';

const ODD = `Ünï "q" 'x' \\ $$; -- é`;

/** Logs in with libpq, whose SASLprep is the one that counts. */
function logIn(cluster, user, password, database = 'postgres') {
  const env = { PGUSER: user, PGPASSWORD: password, PGDATABASE: database, PGHOST: cluster.endpoint('db1').host };
  return must('psql', ['-XAtw', '-p', String(cluster.endpoint('db1').port), '-c', 'select 1'], { env }).then(
    () => 'in',
    (error) => /password authentication failed|not permitted/.exec(error.message)?.[0] ?? error.message,
  );
}

function allowPasswords(cluster, env) {
  cluster.spec.postgres.hba.push(cluster.trust.replace('postgres', 'all').replace('trust', 'scram-sha-256'));
  cluster.processOptions = { env };
}

const verifiers = (cluster) => cluster.sql('db1', 'select rolname, rolpassword from pg_authid order by 1');

test.for(targets('local'))('roles are made, changed, rotated and repaired on %s', async (target, context) => {
  const passwords = [
    'plain',
    'pässwörd',
    'pa\u0308ss',
    'ﬁn\u00ADe\u00A0Ⅸ',
    '🔑 ﬁ',
    'שלום1',
    '密码\u0007ﬁ',
    ' \'a\\b" ',
  ];
  const env = Object.fromEntries(passwords.map((password, index) => [`P${index}`, password]));
  const cluster = await built(context, target, {
    count: 1,
    edit: (cluster) => {
      allowPasswords(cluster, env);
      cluster.spec.roles = {
        ...Object.fromEntries(
          passwords.map((_password, index) => [`user${index}`, { password: { env: `P${index}` } }]),
        ),
        analysts: { login: false, memberOf: ['pg_read_all_data'] },
        [ODD]: {
          password: { env: 'P1' },
          memberOf: ['analysts'],
          createDb: true,
          connectionLimit: 7,
          validUntil: '2099-01-31',
          settings: {
            statement_timeout: '30s',
            search_path: ['$user', 'My Schema', 'public'],
            DateStyle: 'ISO, DMY',
            'app.note': "it's",
          },
        },
      };
    },
  });
  for (const [index, password] of passwords.entries())
    expect(await logIn(cluster, `user${index}`, password), password).toBe('in');
  expect(await logIn(cluster, 'user0', 'wrong')).toBe('password authentication failed');
  const odd = { server: 'db1', user: ODD, password: passwords[1], database: 'postgres' };
  const SELF = `select current_setting('statement_timeout') as timeout, current_setting('search_path') as path, current_setting('app.note', true) as note,
    pg_has_role('pg_read_all_data', 'usage') as reads, rolcreatedb, rolsuper, rolconnlimit, rolvaliduntil from pg_roles where rolname = current_user`;
  const expected = {
    timeout: '30s',
    path: '"$user", "My Schema", public',
    note: "it's",
    reads: true,
    rolcreatedb: true,
    rolsuper: false,
    rolconnlimit: 7,
    rolvaliduntil: new Date('2099-01-31'),
  };
  expect(await cluster.sql(odd, SELF)).toEqual([expected]);
  await cluster.expectSettled();

  // One that the server itself has hashed is recognised too.
  await cluster.sql('db1', `alter role user3 password '${passwords[3]}'`);
  const before = await verifiers(cluster);
  env.P0 = 'canary-rotated';
  const plan = await cluster.plan();
  expect(plan.steps.flatMap(({ changes }) => changes)).toEqual([
    { kind: 'role', name: 'roles.user0.password', before: '(secret)', after: '(another)' },
  ]);
  await cluster.apply();
  expect(
    (await verifiers(cluster))
      .filter(({ rolpassword }, index) => rolpassword !== before[index].rolpassword)
      .map(({ rolname }) => rolname),
  ).toEqual(['user0']);
  expect([await logIn(cluster, 'user0', 'plain'), await logIn(cluster, 'user0', env.P0)]).toEqual([
    'password authentication failed',
    'in',
  ]);

  const name = `"${ODD.replaceAll('"', '""')}"`;
  await cluster.sql(
    'db1',
    `create role by_hand createrole; grant pg_monitor to ${name}, user0; revoke analysts from ${name};
    alter role ${name} superuser noinherit valid until 'infinity'; alter role ${name} set work_mem = '1GB'; alter role ${name} reset "app.note"`,
  );
  delete cluster.spec.roles.user7;
  await cluster.apply();
  expect(await cluster.sql(odd, SELF)).toEqual([expected]);
  expect(
    await cluster.sql(
      odd,
      "select current_setting('work_mem') as memory, pg_has_role('pg_monitor', 'member') as own, pg_has_role('user0', 'pg_monitor', 'member') as other",
    ),
  ).toEqual([{ memory: '4MB', own: false, other: true }]);
  expect(await cluster.value('db1', "select count(*)::int from pg_roles where rolname in ('by_hand', 'user7')")).toBe(
    2,
  );
  cluster.spec.roles[ODD].inherit = false;
  await cluster.apply();
  expect(await cluster.sql(odd, SELF)).toEqual([{ ...expected, reads: false }]);
  await cluster.expectSettled();
});

test.for(targets('local'))(
  'databases are made and dropped on %s, with the synchronous standby away',
  async (target, context) => {
    const cluster = await built(context, target, { count: 2 });
    Object.assign(cluster.spec, {
      roles: { app: {}, [ODD]: {} },
      databases: {
        shop: {
          owner: 'app',
          connectionLimit: 40,
          settings: { work_mem: '9MB' },
          schemas: ['billing', ODD],
          extensions: ['earthdistance', 'pg_stat_statements', { name: 'hstore', version: '1.7', schema: 'billing' }],
        },
        [ODD]: { owner: ODD, encoding: 'latin1', locale: 'C', schemas: ['é'] },
        copy: { template: 'shop' },
      },
    });
    cluster.settings.shared_preload_libraries = ['pg_stat_statements'];
    const steps = await cluster.apply();
    expect(steps.lastIndexOf('db1 restart')).toBeLessThan(steps.indexOf('db1 extensions'));
    const shop = { server: 'db1', database: 'shop' };
    const EXTENSIONS =
      "select string_agg(extname || ' ' || extnamespace::regnamespace, ', ' order by extname) from pg_extension";
    expect(await cluster.value(shop, EXTENSIONS)).toBe(
      'cube public, earthdistance public, hstore billing, pg_stat_statements public, plpgsql pg_catalog',
    );
    expect(await cluster.value({ ...shop, database: 'copy' }, EXTENSIONS)).toContain('hstore');
    expect(await cluster.value(shop, 'select count(*) > 0 from pg_stat_statements')).toBe(true);
    const OWNED =
      'select array(select nspname::text from pg_namespace, pg_database where datname = current_database() and nspowner = datdba order by 1)';
    expect([await cluster.value(shop, OWNED), await cluster.value(shop, 'show work_mem')]).toEqual([
      ['billing', ODD],
      '9MB',
    ]);
    const odd = { server: 'db1', database: ODD };
    expect([await cluster.value(odd, OWNED), await cluster.value(odd, 'show server_encoding')]).toEqual([
      ['é'],
      'LATIN1',
    ]);
    await cluster.expectSettled();

    await cluster.stop('db2');
    cluster.servers.db2.maintenance = true;
    const { databases, roles } = cluster.spec;
    Object.assign(databases.shop, {
      owner: 'heir',
      extensions: [
        { name: 'hstore', version: '1.8' },
        { name: 'earthdistance', ensure: 'absent' },
      ],
    });
    Object.assign(roles, { heir: {}, app: { ensure: 'absent' } });
    delete databases[ODD];
    databases.copy = { ensure: 'absent' };
    databases.later = {};
    const session = await cluster.connect({ ...shop, database: 'copy' });
    const tokens = (await cluster.plan()).refusals.map(({ token }) => token);
    expect(tokens.map((token) => token.replace(/@.*/, ''))).toEqual([
      'drop:orders/extension:shop:earthdistance',
      'drop:orders/database:copy',
      'drop:orders/role:app',
    ]);
    expect(await cluster.fails()).toContain('all of its data is deleted');
    expect((await session.query('select 1')).rowCount).toBe(1);
    await cluster.apply(...tokens.flatMap((token) => ['--allow', token]));
    expect(
      await cluster.value(
        'db1',
        'select array(select datname::text from pg_database where not datistemplate order by 1)',
      ),
    ).toEqual(['later', 'postgres', 'shop', ODD]);
    expect(await cluster.value(shop, EXTENSIONS)).toBe(
      'cube public, hstore billing, pg_stat_statements public, plpgsql pg_catalog',
    );
    expect(
      await cluster.sql(shop, "select extversion, to_regrole('app') as app from pg_extension where extname = 'hstore'"),
    ).toEqual([{ extversion: '1.8', app: null }]);
    expect(await cluster.value(shop, OWNED)).toEqual(['billing', ODD]);
    await cluster.expectSettled();

    // Consent was for that database, and not for the next of its name.
    await cluster.asOwner(
      'db1',
      `PGOPTIONS='-c synchronous_commit=local' createdb -h ${cluster.network ? '/var/run/postgresql' : '/tmp'} -p ${cluster.endpoint('db1').port} -U postgres copy`,
    );
    expect(await cluster.fails('--allow', tokens[1])).toContain('needs consent');
  },
);

test('a fault is refused by its key, before anything changes', async (context) => {
  const cluster = await built(context, 'local', { count: 1, edit: ({ spec }) => (spec.databases = { shop: {} }) });
  await cluster.sql(
    'db1',
    'create role a; create role b in role a; create role holder; create table kept (); alter table kept owner to holder',
  );
  cluster.settings.work_mem = '8MB';
  cluster.spec.roles = {
    a: { memberOf: ['b'] },
    c: { memberOf: ['pg_monitr'] },
    d: { password: { env: 'NOT_SET' } },
    holder: { ensure: 'absent' },
  };
  cluster.spec.databases = {
    shop: { encoding: 'LATIN1', locale: 'POSIX' },
    one: { owner: 'nobody' },
    two: { extensions: ['no_such', { name: 'hstore', version: '9.9' }] },
    three: { locale: 'xx_XX.UTF-8', template: 'gone' },
  };
  const output = await cluster.fails();
  for (const message of [
    'roles.a.memberOf: with the memberships that the cluster has, these roles would be members of each other',
    'roles.c.memberOf: there is no role "pg_monitr". Did you mean "pg_monitor"?',
    'roles.d.password cannot be used: the environment variable NOT_SET is not set',
    'roles.holder cannot be dropped: it owns objects or has privileges in postgres',
    'databases.shop.encoding: the database was made with UTF8, which cannot change to LATIN1',
    'databases.shop.locale: the database was made with',
    'databases.one.owner: there is no role "nobody"',
    'databases.two.extensions: no package on db1 provides the extension "no_such"',
    'databases.two.extensions: hstore has no version 9.9',
    'databases.three.locale: db1 lacks the locale xx_XX.UTF-8',
    'databases.three.template: there is no database "gone"',
  ])
    expect(output).toContain(message);
  expect(
    await cluster.sql(
      'db1',
      "select current_setting('work_mem') as memory, (select count(*)::int from pg_database) as databases, to_regrole('c') as role",
    ),
  ).toEqual([{ memory: '4MB', databases: 4, role: null }]);

  // A secret that is missing holds up only what needs it.
  Object.assign(cluster.spec, {
    roles: { d: cluster.spec.roles.d, e: {} },
    databases: { of_d: { owner: 'd' }, of_e: { owner: 'e' } },
  });
  await cluster.fails();
  expect(
    await cluster.value('db1', "select array(select datname::text from pg_database where datname like 'of%')"),
  ).toEqual(['of_e']);
});

test('no secret reaches a plan, an error, the state, a process list or a log', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const stack = await TestStack.create(cluster);
  writeFileSync(join(cluster.directory, 'password'), 'canary-file\n');
  await stack.ok('config', 'set', '--secret', 'pgsteady:appPassword', 'canary-config');
  Object.assign(cluster.settings, {
    log_statement: 'all',
    log_min_duration_statement: 0,
    shared_preload_libraries: ['pg_stat_statements'],
  });
  allowPasswords(cluster, {});
  cluster.spec.roles = {
    app: { password: { config: 'appPassword' } },
    other: {
      password: { file: join(cluster.directory, 'password') },
      settings: { 'app.jwt_secret': 'canary-setting' },
    },
  };
  cluster.spec.databases = { postgres: { extensions: ['pg_stat_statements'] } };
  let [seen, running] = ['', true];
  const watching = until(
    'the runs to end',
    async () => ((seen += await must('ps', ['-Aww', '-o', 'args='])), !running),
    200_000,
  );
  seen += await stack.ok('preview', '--diff');
  seen += await stack.up();
  expect([await logIn(cluster, 'app', 'canary-config'), await logIn(cluster, 'other', 'canary-file')]).toEqual([
    'in',
    'in',
  ]);
  expect(JSON.stringify(await stack.outputs())).toContain('BEGIN CERTIFICATE');

  // No word in this statement says that it holds one.
  cluster.spec.roles.app.settings = { 'app.feed': 'postgres://reader:canary-url@feed/orders' };
  seen += await stack.up();

  // The statement that sets a password fails, since a setting in the same transaction is refused only by the server.
  writeFileSync(join(cluster.directory, 'password'), 'canary-second\n');
  cluster.spec.roles.other.settings['pg_stat_statements.nonsense'] = 1;
  const failure = await stack.fails('up', '--yes', '--skip-preview');
  expect(failure).toContain('invalid configuration parameter name');
  expect(await logIn(cluster, 'other', 'canary-file')).toBe('in');
  running = false;
  await watching;
  const texts = {
    seen,
    failure,
    state: await stack.ok('stack', 'export'),
    log: readFileSync(cluster.logFile('db1'), 'utf8'),
    journal: readFileSync(`${cluster.stateDir('db1')}/journal.jsonl`, 'utf8'),
    statistics: await cluster.value('db1', "select string_agg(query, ' ') from pg_stat_statements"),
  };
  expect(texts.log).toContain('create extension');
  for (const [place, text] of Object.entries(texts))
    expect(/canary|SCRAM-SHA-256\$|PRIVATE KEY-----\n/.exec(text)?.[0], place).toBeUndefined();
  expect(serversOf((await cluster.plan()).steps, 'roles')).toEqual(['db1']);
});
