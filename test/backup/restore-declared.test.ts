import { expect, test } from 'vitest';
import { archiveNow, backedUp, restoring } from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import {
  SHOP,
  declareFurniture,
  expectFurnished,
  idsIn,
  migrate,
  publisherOfItems,
  consentToRecreate,
} from '../support/furnished.ts';

test.runIf(isFull)(
  'a restored copy gets a new slot, and takes up its subscription only by consent',
  async (context) => {
    const publisher = await publisherOfItems(context);
    const source = await backedUp(context, 'local', { count: 1, edit: (each) => declareFurniture(each, publisher) });
    await migrate(source);
    await archiveNow(source, 'db1');
    await source.stop('db1');

    const cluster = await restoring(context, source);
    declareFurniture(cluster, publisher);
    await cluster.apply();
    expect(await idsIn(cluster)).toEqual([1]);
    expect(await cluster.value(SHOP, 'select subenabled from pg_subscription')).toBe(false);

    await consentToRecreate(cluster, ['subscription']);
    await expectFurnished(cluster, publisher, 2);
  },
);
