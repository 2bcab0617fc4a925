import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { health, messagesOf } from '../support/bad-days.ts';
import { built, isFull } from '../support/cluster.ts';
import { declareFurniture, expectFurnished, migrate, publisherOfItems } from '../support/furnished.ts';
import { importOf } from '../support/import.ts';
import { takeSnapshot } from '../support/snapshots.ts';

const PASSWORD = String.raw`can'ary \\ feed`;
const ORDERS = { server: 'db1', database: 'orders' };

test('a subscription waits for its tables, keeps its password to itself, and is not made again unasked', async (context) => {
  const processOptions = { env: { FEED: PASSWORD } };
  const publisher = await built(context, 'local', {
    count: 1,
    edit: (cluster) => {
      cluster.processOptions = processOptions;
      cluster.spec.roles = { feed: { replication: true, memberOf: ['pg_read_all_data'], password: { env: 'FEED' } } };
      cluster.spec.postgres.hba.push('host all feed 127.0.0.1/32 scram-sha-256');
      cluster.spec.databases = { postgres: { publications: { 'All Items': { allTables: true } } } };
    },
  });
  await publisher.sql('db1', 'create table items (id int primary key); insert into items values (1)');
  const subscription = {
    ...publisher.endpoint('db1'),
    database: 'postgres',
    user: 'feed',
    password: { env: 'FEED' },
    publications: ['All Items'],
  };
  const cluster = await built(context, 'local', {
    count: 2,
    edit: (subscriber) => {
      subscriber.processOptions = processOptions;
      subscriber.settings.log_statement = 'all';
      subscriber.spec.databases = { orders: { subscriptions: { 'From.Shop': subscription } } };
    },
  });
  const ids = async (server = ORDERS) =>
    (await cluster.sql(server, 'select id from items order by 1')).map(({ id }) => id);
  const waiting = await cluster.plan();
  expect([waiting.steps, await publisher.slots('db1')]).toEqual([[], []]);
  expect(messagesOf(waiting.warnings)).toContain('orders lacks public.items so far');

  await cluster.sql(ORDERS, 'create table items (id int primary key)');
  const { output, code } = await cluster.run('apply', '--yes');
  expect(code, output).toBe(0);
  await expect.poll(ids).toEqual([1]);
  const shown = [output, (await takeSnapshot(cluster)).text, readFileSync(cluster.logFile('db1'), 'utf8')];
  expect(shown.filter((text) => /can\W*ary/.test(text))).toEqual([]);

  cluster.spec.primary = ORDERS.server = 'db2';
  await cluster.sql({ ...ORDERS, server: 'db1' }, 'alter subscription "From.Shop" disable');
  await cluster.apply();
  await publisher.sql('db1', 'insert into items values (2)');
  await expect.poll(ids).toEqual([1, 2]);
  expect((await cluster.run('status')).stdout).toContain('From.Shop in orders is running');

  await cluster.sql(ORDERS, 'insert into items values (3)');
  await publisher.sql('db1', 'insert into items values (3)');
  await expect.poll(async () => JSON.stringify(await health(cluster))).toMatch(/is failing.* has had \d+ error/);

  await cluster.sql(ORDERS, 'drop subscription "From.Shop"');
  const { token } = await cluster.refusal();
  expect(token).toMatch(/^recreate:/);
  await cluster.apply('--allow', token);
  await publisher.sql('db1', 'insert into items values (4)');
  await expect.poll(ids).toEqual([1, 2, 3, 4]);

  subscription.ensure = 'absent';
  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect(await publisher.slots('db1')).toEqual([]);
  await cluster.expectSettled();
});

test.runIf(isFull)(
  'a subscription that cannot work is named, and so is the way to drop one whose publisher is gone',
  async (context) => {
    const edit = ({ settings }) => (settings.wal_level = 'logical');
    const [publisher, cluster] = [
      await built(context, 'local', { count: 1, edit }),
      await built(context, 'local', { count: 1 }),
    ];
    const subscriptions = { shop: { ...publisher.endpoint('db1'), user: 'postgres', publications: ['misspelt'] } };
    cluster.spec.databases = { postgres: { subscriptions } };
    await cluster.apply();
    cluster.settings.max_logical_replication_workers = 1;
    const warnings = messagesOf((await cluster.plan()).warnings);
    expect(warnings).toContain('subscriptions.shop has no table');
    expect(warnings).toContain('max_logical_replication_workers is 1, which is too few');
    delete cluster.settings.max_logical_replication_workers;

    await publisher.stop('db1', 'immediate');
    Object.assign(subscriptions, { shop: { ensure: 'absent' } });
    expect(await cluster.fails('--allow', (await cluster.refusal()).token)).toContain('give `createSlot: false`');
    Object.assign(subscriptions.shop, { createSlot: false });
    await cluster.apply('--allow', (await cluster.refusal()).token);
    expect(await cluster.sql('db1', 'table pg_subscription')).toEqual([]);
  },
);

test('`import` gives each subscription that a spec can say, in the database postgres too', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  await cluster.sql(
    'db1',
    `create subscription shop connection 'postgresql://feed:canary@shop.invalid/sales' publication feed with (connect = false, slot_name = other);
     create subscription odd connection 'host=/tmp' publication feed with (connect = false)`,
  );
  await cluster.sh('db1', `rm ${cluster.stateDir('db1')}/record.json`);
  const { stdout, output } = await importOf(cluster);
  expect(parse(stdout).databases?.postgres.subscriptions, output).toEqual({
    shop: {
      host: 'shop.invalid',
      database: 'sales',
      user: 'feed',
      publications: ['feed'],
      slot: 'other',
      enabled: false,
    },
  });
  expect(stdout).toContain('subscriptions.odd is left out');
  expect(output).not.toContain('canary');
});

test.runIf(isFull)('a publisher that is too old for failover slots can be subscribed to', async (context) => {
  const publisher = await publisherOfItems(context, { major: 16 });
  const cluster = await built(context, 'local', {
    count: 1,
    major: 18,
    edit: (each) => declareFurniture(each, publisher),
  });
  await migrate(cluster);
  await expectFurnished(cluster, publisher, 2);
});
