// The alerts on a subscription, each from its real fault.
import { expect, test } from 'vitest';
import { isFull } from '../support/cluster.ts';
import { LONG, allClear, both, monitored, seeAlerts } from '../support/monitoring.ts';

const inShop = (cluster, sql) => cluster.sh('shop', `runuser -u postgres -- psql -Xq -v ON_ERROR_STOP=1 -c '${sql}'`);
const TABLE = 'create table items (id int primary key)';

async function startPublisher(cluster) {
  await cluster.sh(
    'shop',
    `pg_createcluster 17 shop -p 5432 -o wal_level=logical -o "listen_addresses=*"
     echo 'host postgres postgres samenet trust' >>/etc/postgresql/17/shop/pg_hba.conf
     pg_ctlcluster 17 shop start`,
  );
  await inShop(cluster, `${TABLE}; create publication feed for all tables`);
}

test.runIf(isFull)('a subscription that fails, is disabled, or waits for a lock', LONG, async (context) => {
  const monitoring = { thresholds: { 'disk-free': '2%,1%', 'lag-time': '40s,45s' } };
  const cluster = await monitored(context, { count: 2, more: ['shop'], monitoring, prepare: startPublisher });
  await cluster.sql('db1', TABLE);
  const shop = { host: cluster.host('shop').address, database: 'postgres', user: 'postgres', publications: ['feed'] };
  cluster.spec.databases = { postgres: { subscriptions: { 'From.Shop': shop } } };
  await cluster.apply();
  await allClear(cluster);

  const down = ['SubscriptionDown critical: orders: the subscription From.Shop in postgres'];
  await seeAlerts(
    cluster,
    down,
    async () => {
      await cluster.sql('db1', 'insert into items values (1)');
      await inShop(cluster, 'insert into items values (1)');
    },
    () => cluster.sql('db1', 'delete from items'),
  );
  await seeAlerts(
    cluster,
    down,
    () => cluster.sql('db1', 'alter subscription "From.Shop" disable'),
    () => cluster.apply(),
  );
  await seeAlerts(
    cluster,
    both('SubscriptionLag'),
    async () => {
      const holder = await cluster.connect('db1');
      await holder.query('begin; lock items in share mode');
      await inShop(cluster, 'insert into items values (2)');
      return holder;
    },
    (holder) => holder.end(),
  );
  expect(await cluster.sql('db1', 'select id from items order by 1')).toEqual([{ id: 1 }, { id: 2 }]);
});
