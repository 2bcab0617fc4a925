// Each privilege is tried by logging in as the role.
import { rmSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { messagesOf } from '../support/bad-days.ts';
import { built } from '../support/cluster.ts';
import { importOf } from '../support/import.ts';
import { expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const [DATABASE, READER, SCHEMA] = ['Shop "1"', 'The "Reader".x', 'My.Schema'];
const as = (user) => ({ server: 'db1', database: DATABASE, user });

async function shop(context, grants) {
  const cluster = await built(context, 'local', {
    count: 1,
    edit: ({ spec }) => {
      spec.postgres.hba.push('host all all 127.0.0.1/32 trust');
      spec.roles = { app: {}, [READER]: {}, other: {} };
      spec.databases = { [DATABASE]: { owner: 'app', schemas: [SCHEMA], grants } };
    },
  });
  const may = (user, sql) =>
    cluster.sql(as(user), sql).then(
      () => true,
      (error) => (error.code === '42501' ? false : Promise.reject(error)),
    );
  return [cluster, may];
}

const MIGRATION = `set search_path = "My.Schema";
  create table "It""ems" (id serial); create table salaries (id int); create function "Total"(int) returns int return 1`;
const ITEMS = '"My.Schema"."It""ems"';

test('privileges are exactly as given, and what a migration makes is no drift', async (context) => {
  const grants = [
    { to: 'public', database: [], schema: SCHEMA, functions: [], future: true },
    { to: READER, database: ['connect'], schema: SCHEMA, tables: ['select'], sequences: ['usage'], future: true },
  ];
  const [cluster, may] = await shop(context, grants);
  await cluster.sql(as('app'), MIGRATION);
  await cluster.expectSettled();
  const tries = () =>
    Promise.all([
      may(READER, `select from ${ITEMS}`),
      may(READER, `select nextval('"My.Schema"."It""ems_id_seq"')`),
      may(READER, `delete from ${ITEMS}`),
      may(READER, 'select "My.Schema"."Total"(1)'),
      may('other', 'select'),
    ]);
  expect(await tries()).toEqual([true, true, false, false, false]);

  await cluster.sql(
    as('postgres'),
    `grant connect on database "Shop ""1""" to public; grant usage on schema "My.Schema" to other;
     grant execute on all functions in schema "My.Schema" to public; revoke all on all sequences in schema "My.Schema" from "The ""Reader"".x";
     grant delete on ${ITEMS} to other with grant option; set role other; grant delete on ${ITEMS} to "The ""Reader"".x"`,
  );
  expect(await tries()).toEqual([true, false, true, true, true]);
  await expectSamePlans(cluster, (await takeSnapshot(cluster)).file, {
    drift: () => {},
    more: ({ spec }) => spec.databases[DATABASE].grants.push({ to: 'other', schema: 'public', onSchema: ['all'] }),
  });
  grants.push({ to: READER, schema: SCHEMA, tables: [], objects: ['salaries', 'later'] });
  expect(messagesOf((await cluster.plan()).warnings)).toContain('lacks My.Schema.later so far');
  await cluster.apply();
  expect(await tries()).toEqual([true, true, false, false, false]);
  expect(await may(READER, 'select from "My.Schema".salaries')).toBe(false);
  expect(await cluster.value(as('postgres'), "select has_table_privilege('other', $1, 'delete')", [ITEMS])).toBe(true);

  grants[1].future = false;
  await cluster.apply();
  await cluster.sql(as('app'), 'create table "My.Schema".newer ()');
  expect(await may(READER, 'select from "My.Schema".newer')).toBe(false);

  grants.push({ to: 'othre', database: ['connect'] });
  expect(await cluster.fails()).toContain('Did you mean "other"?');
});

test('privileges, publications and slots are imported as they are', async (context) => {
  const grants = [
    { to: READER, schema: SCHEMA, onSchema: ['usage'] },
    { to: READER, schema: SCHEMA, tables: ['select'], future: true },
    { to: 'other', schema: SCHEMA, onSchema: ['usage'] },
    { to: 'other', schema: SCHEMA, tables: ['insert'], objects: ['salaries'] },
    { to: 'public', database: ['connect'] },
  ];
  const [cluster] = await shop(context, grants);
  await cluster.sql(as('app'), MIGRATION);
  const publications = { feed: { tables: [{ name: '"My.Schema".salaries', where: '(id > 1)' }], publish: ['insert'] } };
  const logicalSlots = { audit: { database: DATABASE, plugin: 'pgoutput' } };
  cluster.spec.databases[DATABASE].publications = publications;
  cluster.spec.replication.logicalSlots = logicalSlots;
  await cluster.apply();

  rmSync(`${cluster.stateDir('db1')}/record.json`);
  const { stdout, output } = await importOf(cluster);
  expect(parse(stdout), output).toMatchObject({
    databases: { [DATABASE]: { owner: 'app', grants, publications } },
    replication: { logicalSlots },
  });
});

test('a revocation spares columns, says what stands in its way, and shuts no role of pgsteady out', async (context) => {
  const grants = [{ to: 'public', database: ['connect'] }];
  const [cluster, may] = await shop(context, grants);
  await cluster.sql(as('app'), MIGRATION);
  await cluster.sql(
    as('app'),
    `grant usage on schema "My.Schema" to public; grant select (id), select on ${ITEMS} to "The ""Reader"".x"`,
  );
  grants.push({ to: READER, schema: SCHEMA, tables: [] });
  cluster.spec.databases.postgres = { grants: [{ to: 'public', database: [] }] };
  await cluster.apply();
  const tries = () => Promise.all(['id', 'ctid'].map((column) => may(READER, `select ${column} from ${ITEMS}`)));
  expect(await tries()).toEqual([true, false]);
  const connects = (role) => cluster.value('db1', "select has_database_privilege($1, 'postgres', 'connect')", [role]);
  expect([await connects('pgsteady_replication'), await connects('other')]).toEqual([true, false]);

  await cluster.sql(
    as('postgres'),
    `grant select on ${ITEMS} to other with grant option; set role other; grant select on ${ITEMS} to "The ""Reader"".x";
     reset role; revoke usage on schema "My.Schema" from public`,
  );
  expect(await cluster.fails()).toMatch(/That is on "My.Schema"."It""ems"\. To take back all that other has passed on/);
  await cluster.sql('db1', 'alter role other superuser');
  delete cluster.spec.roles.other;
  expect(await cluster.fails()).toContain('it is from other, which is now a superuser');
});

test('the default privileges for what a role makes do not keep it from being dropped', async (context) => {
  const [cluster] = await shop(context, [
    { to: READER, schema: SCHEMA, tables: ['select'], sequences: ['usage'], future: true },
    { to: 'public', schema: SCHEMA, functions: [], future: true },
  ]);
  const name = `D'ba "$$"`;
  cluster.spec.roles[name] = { superuser: true };
  await cluster.apply();
  const defaults = () => cluster.value(as('postgres'), 'select count(*)::int from pg_default_acl');
  const before = await defaults();
  cluster.spec.roles[name] = { ensure: 'absent' };
  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect(await cluster.sql('db1', 'select from pg_roles where rolname = $1', [name])).toEqual([]);
  expect(await defaults()).toBe(before - 3);
  await cluster.expectSettled();
});
