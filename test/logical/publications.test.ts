import { expect, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { built } from '../support/cluster.ts';
import { expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const SHOP = { server: 'db1', database: 'Shop "1".a' };

async function shop(context, sql) {
  const edit = ({ spec }) => (spec.databases = { [SHOP.database]: { publications: {} } });
  const cluster = await built(context, 'local', { count: 1, edit });
  await cluster.sql(SHOP, sql);
  return [cluster, cluster.spec.databases[SHOP.database].publications];
}

const published = (cluster) =>
  cluster.sql(SHOP, 'select pubname, tablename, attnames::text[], rowfilter from pg_publication_tables order by 1, 2');

test('a publication has exactly its tables, columns and rows, and those to come are a warning', async (context) => {
  const [cluster, publications] = await shop(
    context,
    `create schema "My.Schema"; create table "My.Schema"."It""ems" ("Id" int primary key, price int, cost int);
     create table parent (id int primary key); create table heir () inherits (parent)`,
  );
  const items = { name: '"My.Schema"."It""ems"', columns: ['price', 'Id'], where: '"Id">10 -- the first are tests' };
  publications["Feed's"] = { tables: [items, 'parent', 'public.later'] };
  await cluster.apply();
  const wanted = [
    { pubname: "Feed's", tablename: 'It"ems', attnames: ['Id', 'price'], rowfilter: '("Id" > 10)' },
    { pubname: "Feed's", tablename: 'parent', attnames: ['id'], rowfilter: null },
  ];
  expect(await published(cluster)).toEqual(wanted);
  expect(await cluster.plan()).toMatchObject({
    steps: [],
    warnings: [{ message: expect.stringContaining('public.later') }],
  });

  await cluster.sql(
    SHOP,
    `alter publication "Feed's" set table "My.Schema"."It""ems" ("Id", price) where ("Id" > 99), only parent`,
  );
  await cluster.sql(SHOP, 'create table later (id int primary key)');
  await cluster.apply();
  expect(await published(cluster)).toEqual([wanted[0], expect.objectContaining({ tablename: 'later' }), wanted[1]]);

  await expectSamePlans(cluster, (await takeSnapshot(cluster)).file, {
    nothing: () => {},
    inserts: ({ spec }) => (spec.databases[SHOP.database].publications["Feed's"].publish = ['insert']),
    keyless: ({ spec }) => (spec.databases[SHOP.database].publications.all = { allTables: true }),
  });

  publications["Feed's"] = { schemas: ['My.Schema'] };
  await cluster.apply();
  expect((await published(cluster)).map(({ tablename }) => tablename)).toEqual(['It"ems']);
  publications["Feed's"] = {};
  await cluster.apply();
  expect(await published(cluster)).toEqual([]);
  publications["Feed's"] = { ensure: 'absent' };
  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect(await cluster.sql(SHOP, 'select from pg_publication')).toEqual([]);
  await cluster.expectSettled();
});

test('no update starts to fail for want of a replica identity', async (context) => {
  const [cluster, publications] = await shop(
    context,
    `create table log (line text); create table items (id int primary key, price int); create schema sales;
     create table sales.orders (day int) partition by list (day); create table days partition of sales.orders default;
     create table deferred (id int primary key deferrable); create unlogged table cache (id int primary key)`,
  );
  for (const [publication, cause] of [
    [{ tables: ['log'] }, 'of public.log would start to fail'],
    [{ tables: ['sales.orders'] }, 'of public.days would start to fail'],
    [{ schemas: ['sales'] }, 'of public.days would start to fail'],
    [{ tables: ['deferred'] }, 'of public.deferred would start to fail'],
    [{ tables: [{ name: 'items', columns: ['price'] }] }, 'leaves out part of the replica identity'],
    [{ tables: ['cache'] }, 'public.cache is unlogged'],
  ]) {
    publications.feed = publication;
    expect(messagesOf((await cluster.plan()).refusals)).toContain(cause);
  }
  publications.feed = { tables: [{ name: 'items', where: 'price > 0' }] };
  expect(await cluster.fails()).toContain('not part of the replica identity');
  expect(await published(cluster)).toEqual([]);

  publications.feed = { allTables: true, publish: ['insert'] };
  await cluster.apply();
  await cluster.sql(SHOP, "update log set line = ''; update items set price = 1; delete from days");
  expect(await published(cluster)).toHaveLength(4);
});

test('a plan does not wait for a migration of a table with a filter', async (context) => {
  const [cluster, publications] = await shop(context, 'create table items (id int primary key)');
  publications.feed = { tables: [{ name: 'items', where: 'id > 1' }] };
  await cluster.apply();
  const migration = await cluster.connect(SHOP);
  await migration.query('begin; alter table items add price int');
  const { steps, refusals, warnings } = await cluster.plan().finally(() => migration.end());
  expect([steps, refusals]).toEqual([[], []]);
  expect(messagesOf(warnings)).toContain('the filter of public.items is not compared');
});
