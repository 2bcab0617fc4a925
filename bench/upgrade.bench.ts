import { expect, test } from 'vitest';
import { until } from '../test/support/process.ts';
import { APP, declareApplication, through } from '../test/support/proxies.ts';
import { consent, oldHosts, useVersion, versions } from '../test/support/upgrade.ts';
import { median, repeat, report, spread } from './support/measure.ts';
import { logged, pgbench } from './support/pgbench.ts';

const TABLES = 100;
const SIZES = (process.env.PGSTEADY_BENCH_GIGABYTES ?? '1,10').split(',').map(Number);
/** Each row fills a page, so that the data is quick to make and takes little WAL. */
const ROWS_PER_GIGABYTE = 2 ** 30 / 8192;

function tablesOf(gigabytes) {
  const rows = Math.round((gigabytes * ROWS_PER_GIGABYTE) / TABLES);
  return Array.from(
    { length: TABLES },
    (_, index) => `create table t${index} (id int primary key, filler text) with (fillfactor = 10);
      insert into t${index} select n, repeat('x', 500) from generate_series(1, ${rows}) as n`,
  );
}

/** One server by hand, on the primary's host, with the same tables. */
async function bareUpgrade(cluster) {
  const [old, next] = [15, 17].map((major) => `/usr/lib/postgresql/${major}/bin`);
  const options = "-o '-p 5440 -c shared_buffers=16MB'";
  const asOwner = (script) =>
    cluster.asOwner('db1', `mkdir -p ~/bare; cd ~/bare; ${script}`.replaceAll('~', '/var/lib/postgresql'));
  await asOwner(
    `${old}/initdb -k -D old; ${next}/initdb -k -D new; ${old}/pg_ctl start -D old -l log ${options}; createdb -p 5440 shop`,
  );
  await asOwner(`psql -p 5440 shop -c "${tablesOf(1).join(';')}" -c checkpoint; sync`);
  const milliseconds = await asOwner(`began=$(date +%s%3N)
    { ${old}/pg_ctl stop -D old
      ${next}/pg_upgrade --link --jobs=$(nproc) -b ${old} -B ${next} -d old -D new
      ${next}/pg_ctl start -D new -l log ${options}; } >/dev/null
    echo $(($(date +%s%3N) - began))`);
  await asOwner(`${next}/pg_ctl stop -D new; rm -r old new; sync`);
  return Number(milliseconds);
}

async function upgradeUnderLoad(cluster, gigabytes) {
  await cluster.build(() => declareApplication(cluster, ['pooler']));
  cluster.ca = (await cluster.run('ca')).stdout;
  const direct = { server: 'db1', database: APP.database };
  for (const statement of tablesOf(gigabytes)) await cluster.sql(direct, statement);
  await cluster.sql(direct, 'vacuum analyze');
  for (const name of ['db1', 'db2', 'db3']) await cluster.sql(name, 'checkpoint');
  const bare = await bareUpgrade(cluster);

  const rows = () => cluster.value(direct, 'select count(*)::int from orders');
  await cluster.sql(through(cluster, 6432), 'create table orders (id serial)');
  const load = pgbench(cluster, through(cluster, 6432), 'orders');
  await until('a first transaction', rows);
  useVersion(cluster, 17);
  const { code, output } = await cluster.run('apply', '--yes', '--verbose', ...(await consent(cluster)));
  expect(code, output).toBe(0);
  if (process.env.PGSTEADY_BENCH_VERBOSE) process.stdout.write(output);
  const { failed, directory } = await load.stop();
  const done = logged(directory);
  expect([await versions(cluster), (await rows()) >= done.length]).toEqual([[17, 17, 17], true]);
  return { bare, failed, transactions: done.length, pause: Math.max(...done.map(({ latency }) => latency)) };
}

test.for(SIZES)('an upgrade of %s GB from 15 to 17', async (gigabytes, context) => {
  const rounds = await repeat(async () => {
    const cluster = await oldHosts(context, 'trixie', { more: ['app'] });
    return upgradeUnderLoad(cluster, gigabytes).finally(() => cluster.destroy());
  });
  const of = (key) => rounds.map((round) => round[key]);
  const sum = (key) => of(key).reduce((total, value) => total + value);
  report(`An upgrade of ${gigabytes} GB in ${TABLES} tables`, {
    'The longest wait through the pooler': spread(of('pause')),
    'A bare stop, pg_upgrade and start, of 1 GB': spread(of('bare')),
    'The first over the second': (median(of('pause')) / median(of('bare'))).toFixed(2),
    'Failed transactions': `${sum('failed')} of ${sum('transactions')}`,
  });
});
