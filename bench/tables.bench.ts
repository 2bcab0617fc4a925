// Looking at a cluster with many tables, beside the same cluster with none.
import { expect, test } from 'vitest';
import { built } from '../test/support/cluster.ts';
import { command, costs, median, repeat, report, timed } from './support/measure.ts';

const TABLES = 60_000;

test('plan and check with many tables', async (context) => {
  const cluster = await built(context, 'trixie', {
    edit: ({ spec, settings }) => {
      settings.shared_buffers = '128MB';
      spec.databases = { shop: { schemas: ['sales'] } };
    },
  });
  const measure = async () => ({
    plan: await repeat(() => command(cluster, 'plan', '--detailed-exitcode')),
    check: await repeat(() => command(cluster, 'check', '--disk-free', '0%,0%')),
  });
  const empty = await measure();

  const shop = { server: 'db1', database: 'shop' };
  await cluster.sql(
    shop,
    `do $$ begin
       for number in 1..${TABLES} loop
         execute format('create table sales.t%s (id int)', number);
         if number % 1000 = 0 then commit; end if;
       end loop;
     end $$`,
  );
  await cluster.sql(shop, 'vacuum analyze pg_class, pg_attribute, pg_type, pg_depend');
  await cluster.sql(shop, 'checkpoint');
  for (const standby of ['db2', 'db3']) await cluster.caughtUp(standby, 'db1');
  expect(await cluster.value(shop, "select count(*)::int from pg_tables where schemaname = 'sales'")).toBe(TABLES);
  const full = await measure();

  const wall = (runs) => median(runs.map((run) => run.wall));
  for (const name of Object.keys(full))
    report(`${name}, three servers`, {
      'no tables': costs(empty[name]),
      [`${TABLES} tables`]: costs(full[name]),
      ratio: (wall(full[name]) / wall(empty[name])).toFixed(2),
    });

  cluster.spec.roles = { readers: { login: false } };
  cluster.spec.databases.shop.grants = [{ to: 'readers', schema: 'sales', tables: ['select'], future: true }];
  const granting = await timed(() => cluster.apply());
  expect(await cluster.value(shop, `select has_table_privilege('readers', 'sales.t${TABLES}', 'select')`)).toBe(true);
  const granted = await repeat(() => command(cluster, 'plan', '--detailed-exitcode'));
  report(`grants over ${TABLES} tables`, {
    'the apply that grants': `${Math.round(granting)} ms`,
    plan: costs(granted),
    'added to a plan; target 1000 ms': `${Math.round(wall(granted) - wall(full.plan))} ms`,
  });
});
