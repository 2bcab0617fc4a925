// A cluster whose spec declares one of each thing that an upgrade or a restore has to bring along.
import { join } from 'node:path';
import { expect } from 'vitest';
import { backupJson } from './backups.ts';
import { built } from './cluster.ts';

export const SHOP = { server: 'db1', database: 'shop' };
const ITEMS = 'create table items (id int primary key)';

export async function publisherOfItems(context, options) {
  const publisher = await built(context, 'local', {
    count: 1,
    ...options,
    edit: ({ spec }) => (spec.databases = { postgres: { publications: { feed: { allTables: true } } } }),
  });
  await publisher.sql('db1', `${ITEMS}; insert into items values (1)`);
  return publisher;
}

export const idsIn = (cluster) => cluster.value(SHOP, 'select array(select id from items order by 1)');

export function declareFurniture({ spec, directory }, publisher) {
  spec.roles = { reader: {} };
  spec.postgres.hba.push('host shop reader 127.0.0.1/32 trust');
  spec.databases = {
    shop: {
      grants: [{ to: 'reader', schema: 'public', tables: ['select'], future: true }],
      publications: { onward: { tables: ['public.items'] } },
      subscriptions: {
        supply: { ...publisher.endpoint('db1'), database: 'postgres', user: 'postgres', publications: ['feed'] },
      },
    },
  };
  spec.replication.logicalSlots = { changes: { database: 'shop', plugin: 'test_decoding' } };
  spec.backup = {
    ...spec.backup,
    dumps: { directory: join(directory, 'dumps') },
    drill: { database: 'shop', check: 'select count(*) > 0 from public.items' },
  };
}

export async function migrate(cluster) {
  await cluster.sql(SHOP, ITEMS);
  await cluster.apply();
  await expect.poll(() => idsIn(cluster)).toEqual([1]);
}

export async function consentToRecreate(cluster, kinds) {
  const tokens = (await cluster.plan()).refusals.map(({ token }) => token);
  expect(tokens.map((token) => /^recreate:.*\/(\w+):/.exec(token)?.[1]).sort()).toEqual(kinds);
  await cluster.apply(...tokens.flatMap((token) => ['--allow', token]));
}

/** A row of the publisher's has to arrive, be readable, and reach the slot and a dump. */
export async function expectFurnished(cluster, publisher, id) {
  await publisher.sql('db1', `insert into items values (${id})`);
  await expect.poll(() => idsIn(cluster)).toContain(id);
  expect(await cluster.value({ ...SHOP, user: 'reader' }, 'select max(id) from items')).toBe(id);
  expect(await cluster.value(SHOP, 'select tablename from pg_publication_tables')).toBe('items');
  await expect
    .poll(() =>
      cluster.value(SHOP, "select array(select data from pg_logical_slot_peek_changes('changes', null, null))"),
    )
    .toContain(`table public.items: INSERT: id[integer]:${id}`);
  const { dump } = await backupJson(cluster, 'dump');
  const folders = `'${cluster.spec.backup.dumps.directory}/${dump}'/databases/*shop*`;
  expect(await cluster.asOwner('db1', `pg_restore --data-only --file=- ${folders}`)).toMatch(
    new RegExp(`^${id}$`, 'm'),
  );
  await cluster.expectSettled();
}
