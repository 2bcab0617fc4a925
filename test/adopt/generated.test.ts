// Servers as people set them up by hand. After a takeover, the server itself must show that no client sees a change.
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { TestCluster, isFull, unbuilt } from '../support/cluster.ts';
import { useImported } from '../support/import.ts';
import { isRoot } from '../support/process.ts';
import { line } from '../support/properties.ts';

const ROLES = ['app', 'banned', 'all', 'two words'];
const quoted = (text) => `'${text.replace(/['\\]/g, '$&$&')}'`;
const oneOf = (...choices) => fc.constantFrom(...choices);

// Each is something that a DBA has done. Files are written as Latin-1, so that a test can give any byte.
const asBytes = (text) => Buffer.from(text).toString('latin1');
const SETTINGS = [
  'tcp_keepalives_idle = 300',
  'tcp_user_timeout = 90s',
  'random_page_cost = 1.123456789',
  "archive_mode = on\narchive_command = 'cd .'\narchive_timeout = 300",
  "log_line_prefix = 'caf\xe9 %m '",
  "app.city = 'M\\374nchen'",
  "DateStyle = 'German'",
  "search_path = ''",
  'log_file_mode = 0640',
  'statement_timeout = 1h',
  'App.Flag = yes',
  'default_with_oids = off',
  "app.encryption_key = 'canary'",
];
const HABITS = [
  ...SETTINGS.map((text) => ({ files: { 'postgresql.conf': text } })),
  { files: { 'postgresql.conf': "work_mem = 5MB\ninclude_dir 'conf.d'", 'conf.d/site.conf': 'work_mem = 9MB' } },
  {
    files: { 'postgresql.conf': 'ssl = on' },
    shell: 'openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=db -keyout server.key -out server.crt 2>/dev/null',
  },
  {
    rules: 'host all @lists/banned 127.0.0.1/32 reject',
    files: { 'lists/banned': 'banned # and\n@more', 'lists/more': '"all",nobody' },
  },
  { rules: 'host all "two words" ::1 ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff reject' },
  { rules: 'host shop \\\n  app 127.0.0.1 255.0.0.255 reject' },
  { rules: '"host" postgres app 127/8 "reject"' },
  { rules: 'include_dir hba.d', files: { 'hba.d/a.conf': 'host postgres banned ::1/128 reject' }, since: 16 },
  { shell: 'rm pg_ident.conf' },
  { sql: 'alter database shop set "app.settings.token_ttl" = 3600' },
  { sql: "alter role app set search_path = ''" },
  { sql: `alter role app set "App.Tenant" = 'x'; alter role app set work_mem = '3MB'` },
  { sql: 'alter role app in database shop set synchronous_commit = off' },
  { sql: "alter role banned valid until 'infinity' connection limit 3; grant app to banned" },
  { sql: "alter system set timezone = 'Europe/Berlin'" },
];

const habit = fc.oneof(
  { arbitrary: oneOf(...HABITS), weight: 6 },
  line.map((text) => ({ files: { 'postgresql.conf': asBytes(`app.text = ${quoted(text)}`) } })),
  line.map((text) => ({ sql: `alter database shop set app.a.b = E${quoted(text)}` })),
  fc
    .double({ min: 0.001, max: 99, noNaN: true })
    .map((cost) => ({ files: { 'postgresql.conf': `seq_page_cost = ${cost.toFixed(10)}` } })),
  fc
    .tuple(
      oneOf('all', 'shop', 'sameuser', '"all"'),
      oneOf('app', '+app', '"all"', 'banned,app'),
      oneOf('127.0.0.1/32', '::1/128', 'samehost', '0/0'),
      oneOf('reject', 'trust'),
    )
    .map((fields) => ({ rules: `host ${fields.join(' ')}` })),
);

async function setUpByHand(cluster, encoding, all) {
  const [data, habits] = [cluster.dataDir('db1'), all.filter(({ since = 0 }) => cluster.major >= since)];
  await cluster.sh('db1', `install -d -m 700 ${isRoot ? '-o postgres' : ''} '${data}'`);
  await cluster.asOwner('db1', `initdb --no-sync -U postgres -A trust -E ${encoding} --locale=C`);
  const add = (name, text) => {
    mkdirSync(dirname(join(data, name)), { recursive: true });
    appendFileSync(join(data, name), `${text}\n`, 'latin1');
  };
  add(
    'postgresql.conf',
    `port = ${cluster.endpoint('db1').port}\nlisten_addresses = '127.0.0.1, ::1'\nunix_socket_directories = '/tmp'`,
  );
  for (const { files = {} } of habits) for (const [name, text] of Object.entries(files)) add(name, text);
  const hba = join(data, 'pg_hba.conf');
  writeFileSync(hba, [...habits.flatMap(({ rules }) => rules ?? []), readFileSync(hba, 'utf8')].join('\n'));
  const commands = habits.flatMap(({ shell }) => shell ?? []);
  await cluster.asOwner('db1', [`cd "$PGDATA"`, ...commands, 'pg_ctl -l log start'].join('\n'));
  await cluster.sql('db1', ROLES.map((name) => `create role "${name}" login`).join('; '));
  await cluster.sql('db1', 'create database shop');
  for (const { sql } of habits)
    if (sql && (encoding !== 'LATIN1' || !/[\u0100-\uffff]/.test(sql))) await cluster.sql('db1', sql);
  await cluster.asOwner('db1', 'pg_ctl -l "$PGDATA/log" restart');
}

const inHex = (text) => `encode(replace(${text}, '\\', '\\\\')::bytea, 'hex')`;
const SEEN = `select json_object_agg(name, ${inHex('current_setting(name, true)')}) from (
    select name from pg_settings where name !~ '^(wal_keep_size|wal_retrieve_retry_interval|wal_receiver_timeout|archive_command)$'
    union select unnest('{app.city,app.text,app.flag,app.tenant,app.a.b,app.settings.token_ttl,app.encryption_key}'::text[])) as names`;

/** For each way in: the settings of its session, or that it is turned away. */
async function whatClientsSee(cluster) {
  const seen = {};
  for (const host of ['127.0.0.1', '::1'])
    for (const user of ['postgres', ...ROLES])
      for (const database of ['postgres', 'shop'])
        seen[`${user} in ${database} from ${host}`] = await cluster
          .value({ server: 'db1', host, user, database }, SEEN)
          .catch((error) => {
            if (error.code !== '28000') throw error;
            return 'rejected';
          });
  // SHOW prints six digits.
  seen.costs = await cluster.sql(
    'db1',
    "select distinct on (name) name, setting::float8 from pg_file_settings where name ~ '_cost$' order by name, seqno desc",
  );
  return seen;
}

async function expectUnchangedByTakeover(cluster, encoding, habits) {
  await setUpByHand(cluster, encoding, habits);
  const before = await whatClientsSee(cluster);
  expect(await useImported(cluster)).not.toContain('canary');
  cluster.processOptions = { env: { APP_ENCRYPTION_KEY: 'canary' } };
  const { token } = await cluster.refusal();
  const { steps } = await cluster.plan('--allow', token);
  const changed = steps
    .flatMap(({ changes }) => changes)
    .filter(({ kind, name }) => kind !== 'hba' && !/^wal_|^archive_command$/.test(name));
  expect(changed).toEqual([]);
  await cluster.apply('--allow', token);
  expect(await whatClientsSee(cluster)).toEqual(before);
  await cluster.expectSettled();
  return before;
}

test.for([
  ['UTF8'],
  ['SQL_ASCII'],
  ['LATIN1'],
  ...(isFull
    ? [
        ['UTF8', 16],
        ['UTF8', 18],
      ]
    : []),
])('a server in %s with every habit is taken over as it is (%s)', async ([encoding, major], context) => {
  const seen = await expectUnchangedByTakeover(await unbuilt(context, 'local', { count: 1, major }), encoding, HABITS);
  expect([
    seen['banned in shop from 127.0.0.1'],
    seen['all in shop from 127.0.0.1'],
    seen['two words in shop from ::1'],
  ]).toEqual(Array(3).fill('rejected'));
  expect(seen['postgres in shop from ::1'].tcp_keepalives_idle).toBe(Buffer.from('300').toString('hex'));
});

test('so is one with any habits', { timeout: 900_000 }, () =>
  fc.assert(
    fc.asyncProperty(
      oneOf('UTF8', 'UTF8', 'LATIN1', 'SQL_ASCII'),
      fc.uniqueArray(habit, { minLength: 6, maxLength: 14 }),
      async (encoding, habits) => {
        const cluster = await TestCluster.create('local', { count: 1 });
        await expectUnchangedByTakeover(cluster, encoding, habits).finally(() => cluster.destroy());
      },
    ),
    { seed: Number(process.env.PGSTEADY_TEST_SEED ?? 15_18), numRuns: isFull ? 12 : 2, endOnFailure: true },
  ),
);

test('what a spec cannot keep takes a consent of its own', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  await setUpByHand(cluster, 'UTF8', [
    { files: { 'postgresql.conf': "archive_mode = on\narchive_command = 'ship-everything'\nwork_mem = 7MB" } },
    { rules: 'host all banned all reject' },
  ]);
  await cluster.sql(
    'db1',
    `alter role app set app.api_key = 'one'; create role "App"; alter role "App" set app.api_key = 'two'`,
  );
  await cluster.asOwner(
    'db1',
    `echo "maintenance_work_mem = lots" >>"$PGDATA/postgresql.conf"; touch -d '+1 hour' "$PGDATA/pg_ident.conf"`,
  );
  await useImported(cluster);
  const [one, two] = ['app', 'App'].map((name) => cluster.spec.roles[name].settings['app.api_key'].env);
  cluster.processOptions = { env: { [one]: 'one', [two]: 'two' } };
  delete cluster.settings.work_mem;
  cluster.spec.postgres.hba.shift();
  const [takeover, discard] = (await cluster.plan()).refusals;
  const losses = discard.message.split('\n').slice(1);
  expect(losses).toContainEqual(expect.stringMatching(/pg_ident.conf has changed since the last reload/));
  expect(losses).toContainEqual(expect.stringMatching(/finds an error in .*postgresql.conf, line/));
  expect(losses.filter((loss) => !loss.includes('is not known')).sort()).toEqual([
    'On db1, archive_command goes from ship-everything to /bin/true.',
    'On db1, the hba line "host all banned all reject" is removed.',
    'On db1, work_mem goes from 7MB to 4MB.',
  ]);
  expect(await cluster.fails('--allow', takeover.token)).toContain(discard.token);
  expect(await cluster.show('db1', 'work_mem')).toBe('7MB');
  await cluster.apply('--allow', takeover.token, '--allow', discard.token);
  expect(await cluster.value('db1', 'select count(distinct setconfig)::int from pg_db_role_setting')).toBe(2);
  expect(await cluster.show('db1', 'work_mem')).toBe('4MB');
});

test.runIf(isFull)('roles that would make the spec too large are left out, and stay', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 1 });
  const sql = `do $$ begin for i in 1..4000 loop
    execute format('create role user_%1$s connection limit 3 in role app; alter role user_%1$s set work_mem = 99', i);
    end loop; end $$; alter database shop owner to user_1`;
  await setUpByHand(cluster, 'UTF8', [{ sql }]);
  expect(await useImported(cluster)).toContain('The roles are left out');
  expect(cluster.spec.databases.shop.owner).toBe('user_1');
  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect(await cluster.value('db1', "select count(*)::int from pg_auth_members where roleid = 'app'::regrole")).toBe(
    4000,
  );
});
