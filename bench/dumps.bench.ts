// A dump by pgsteady, beside bare pg_dump with the same options on the same server.
import { expect, test } from 'vitest';
import { built } from '../test/support/cluster.ts';
import { ROUNDS, command, median, report, spread, timed } from './support/measure.ts';

test('a dump, and bare pg_dump', async (context) => {
  const cluster = await built(context, 'trixie', {
    count: 2,
    edit: ({ spec, servers, settings }) => {
      servers.db2.promotable = false;
      delete spec.replication.synchronous;
      settings.shared_buffers = '128MB';
      spec.databases = { shop: {} };
      spec.backup = { dumps: { directory: '/srv/dumps', databases: ['shop'], keep: 1 } };
    },
  });
  const shop = { server: 'db1', database: 'shop' };
  for (let table = 1; table <= 4; table++)
    await cluster.sql(
      shop,
      `create table t${table} as select id, repeat(md5(id::text), 3) from generate_series(1, 2000000) as id`,
    );
  await cluster.sql(shop, 'vacuum freeze');
  await cluster.caughtUp('db2', 'db1');
  for (const server of ['db1', 'db2']) await cluster.sql(server, 'checkpoint');

  const [bare, job, whole] = [[], [], []];
  for (let round = 0; round < ROUNDS; round++) {
    bare.push(
      await timed(() => cluster.asOwner('db2', 'pg_dump --format=directory --jobs=2 --file=/srv/dumps/bare shop')),
    );
    await cluster.sh('db2', 'rm -r /srv/dumps/bare');
    job.push(await timed(() => cluster.asOwner('db2', '/var/lib/pgsteady/orders/dumps/job dump')));
    whole.push((await command(cluster, ['backup', 'dump'])).wall);
  }
  expect(await cluster.sh('db2', 'ls /srv/dumps/*/databases/shop | wc -l')).toBe('5');
  const ratio = (runs) => (median(runs) / median(bare)).toFixed(2);
  report(`A dump of ${await cluster.value(shop, "select pg_size_pretty(pg_database_size('shop'))")}`, {
    'bare pg_dump': spread(bare),
    'the job that the timer runs; target 1.1': `${spread(job)}: ${ratio(job)}`,
    '`backup dump`, with its logins; target 1.1': `${spread(whole)}: ${ratio(whole)}`,
  });
});
