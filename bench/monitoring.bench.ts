import { cpus } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { allClear, declareMonitoring, monitoringHosts, query } from '../test/support/monitoring.ts';
import { must, until } from '../test/support/process.ts';
import { ROUNDS, busyMs, command, costs, median, repeat, report, spread } from './support/measure.ts';

const TABLES = 60_000;
/** One scrape. */
const SECONDS = 15;
const HOSTS = ['db1', 'db2', 'db3', 'mon'];

async function throughput(cluster) {
  const args = [
    '-h',
    cluster.host('db1').address,
    '-U',
    'postgres',
    '-n',
    '-S',
    '-c',
    '4',
    '-T',
    String(SECONDS),
    'postgres',
  ];
  return Number(/tps = ([\d.]+)/.exec(await must('pgbench', args))[1]);
}

async function throughputIf(cluster, isWatched) {
  const signal = isWatched ? 'CONT' : 'STOP';
  for (const name of HOSTS)
    await cluster.sh(
      name,
      `systemctl kill --signal=${signal} 'pgsteady-orders-exporters-*.service' 'pgsteady-orders-prometheus-*.service'`,
    );
  return throughput(cluster);
}

/** The machine's speed wanders by more than monitoring costs, so short runs take turns: with, without, without, with. */
async function throughputs(cluster) {
  const [watched, without] = [[], []];
  for (let round = 0; round < 2 * ROUNDS; round++)
    for (const isWatched of [true, false, false, true])
      (isWatched ? watched : without).push(await throughputIf(cluster, isWatched));
  const ratios = watched.map((tps, index) => tps / without[index]);
  const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
  const error = Math.sqrt(mean(ratios.map((ratio) => (ratio - mean(ratios)) ** 2)) / (ratios.length - 1));
  return `${spread(watched, 'tps')}, and ${spread(without, 'tps')} without: ${mean(ratios).toFixed(3)} ± ${error.toFixed(3)}`;
}

/** All that the machine does in a minute with no client. */
async function idleShare() {
  const before = busyMs();
  await sleep(60_000);
  return `${((100 * (busyMs() - before)) / (60_000 * cpus().length)).toFixed(1)}% of all cores`;
}

async function plansWith(cluster, monitoring?) {
  delete cluster.metricsRoot;
  delete cluster.spec.monitoring;
  if (monitoring) declareMonitoring(cluster, { interval: '15s', ...monitoring });
  Object.assign(process.env, cluster.processOptions?.env);
  await cluster.apply();
  if (cluster.spec.monitoring?.prometheus) await allClear(cluster);
  return repeat(() => command(cluster, 'plan'));
}

function ofPrimary(cluster) {
  return `{host="${cluster.host('db1').address}"}`;
}

async function seriesOnPrimary(cluster) {
  return (await query(cluster, `sum(scrape_samples_scraped${ofPrimary(cluster)})`))[0].value;
}

/** Once the slowest part of the collector has had its turn. */
async function scrapes(cluster) {
  const since = Date.now() / 1000;
  await until(
    'eleven scrapes',
    async () => (await query(cluster, `pgsteady_collected_timestamp_seconds > ${since + 165}`)).length,
    300_000,
    5000,
  );
  const [{ value: seconds }] = await query(
    cluster,
    `max(max_over_time(scrape_duration_seconds${ofPrimary(cluster)}[160s]))`,
  );
  expect(await query(cluster, 'up == 0 or pgsteady_collector_success == 0')).toEqual([]);
  return `${Math.round(seconds * 1000)} ms at most, ${await seriesOnPrimary(cluster)} series`;
}

test('what monitoring costs', async (context) => {
  const cluster = await monitoringHosts(context);
  await cluster.build(({ settings }) => (settings.shared_buffers = '256MB'));
  await must('pgbench', ['-h', cluster.host('db1').address, '-U', 'postgres', '-i', '-s', '10', '-q', 'postgres']);
  const rounds = await repeat(async () => ({
    without: await plansWith(cluster),
    exporters: await plansWith(cluster, { prometheus: undefined }),
    watched: await plansWith(cluster, {}),
  }));
  const [idle, pgbench] = [await idleShare(), await throughputs(cluster)];
  const few = await seriesOnPrimary(cluster);
  await cluster.sql(
    'db1',
    `do $$ begin set synchronous_commit = off;
    for n in 1..${TABLES} loop execute format('create table t%s (id int)', n); if n % 500 = 0 then commit; end if; end loop; end $$`,
  );
  const plans = (side) => rounds.flatMap((round) => round[side]);
  const wallOf = (side) => median(plans(side).map(({ wall }) => wall));
  const compared = (side) => `${costs(plans(side))}: ${(wallOf(side) / wallOf('without')).toFixed(2)}`;
  report('Monitoring', {
    'pgbench, selects': pgbench,
    'CPU, with no client': idle,
    'plan, without': costs(plans('without')),
    'plan, with exporters': compared('exporters'),
    'plan, with Prometheus too': compared('watched'),
    'Series, with few tables': few,
    [`A scrape, with ${TABLES} tables`]: await scrapes(cluster),
  });
});
