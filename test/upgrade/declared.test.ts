import { expect, test } from 'vitest';
import { backupJson } from '../support/backups.ts';
import { isFull } from '../support/cluster.ts';
import {
  SHOP,
  declareFurniture,
  expectFurnished,
  migrate,
  publisherOfItems,
  consentToRecreate,
} from '../support/furnished.ts';
import { LONG, consent, oldCluster, useVersion, versions } from '../support/upgrade.ts';
import { MINUTE, windowIn } from '../support/window.ts';

test.runIf(isFull)(
  'an upgrade waits for its window, and what the spec declares works after it',
  LONG,
  async (context) => {
    const publisher = await publisherOfItems(context, { major: 15 });
    const cluster = await oldCluster(context, 'local', {
      count: 2,
      edit: (each) => {
        declareFurniture(each, publisher);
        [each.spec.rollout.window] = windowIn(180 * MINUTE);
      },
    });
    await migrate(cluster);
    const { dump } = await backupJson(cluster, 'dump');

    useVersion(cluster, 18);
    const allowed = await consent(cluster);
    const { waiting } = await cluster.plan(...allowed);
    expect(waiting.steps.map(({ action }) => action)).toContain('major-upgrade');
    await cluster.apply(...allowed);
    expect(await versions(cluster)).toEqual([15, 15]);

    [cluster.spec.rollout.window] = windowIn(-2 * MINUTE);
    await cluster.apply(...allowed);
    expect(await versions(cluster)).toEqual([18, 18]);
    expect(await cluster.value(SHOP, 'select subenabled from pg_subscription')).toBe(false);
    expect(await backupJson(cluster, 'drill')).toMatchObject({ dump });

    await consentToRecreate(cluster, ['slot', 'subscription']);
    await expectFurnished(cluster, publisher, 2);
  },
);
