import { expect, test } from 'vitest';
import { allClear, declareMonitoring, monitoringHosts, query } from '../test/support/monitoring.ts';
import { must, until } from '../test/support/process.ts';
import { command, median, repeat, report, spread } from './support/measure.ts';

const TABLES = 60_000;
/** Two scrapes. */
const SECONDS = 30;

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

async function costs(cluster) {
  const plans = [];
  for (let count = 0; count < 5; count++) plans.push((await command(cluster, 'plan')).wall);
  return { plan: median(plans), tps: await throughput(cluster) };
}

async function watch(cluster) {
  delete cluster.metricsRoot;
  declareMonitoring(cluster, { interval: '15s' });
  Object.assign(process.env, cluster.processOptions.env);
  await cluster.apply();
  await allClear(cluster);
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
  const rounds = await repeat(async () => {
    delete cluster.spec.monitoring;
    await cluster.apply();
    const without = await costs(cluster);
    await watch(cluster);
    return { without, watched: await costs(cluster) };
  });
  const few = await seriesOnPrimary(cluster);
  await cluster.sql(
    'db1',
    `do $$ begin set synchronous_commit = off;
    for n in 1..${TABLES} loop execute format('create table t%s (id int)', n); if n % 500 = 0 then commit; end if; end loop; end $$`,
  );
  const compared = (key, unit) => {
    const [without, watched] = ['without', 'watched'].map((side) => rounds.map((round) => round[side][key]));
    return `${spread(watched, unit)}, and ${spread(without, unit)} without: ${(median(watched) / median(without)).toFixed(3)}`;
  };
  report('Monitoring', {
    'pgbench, selects': compared('tps', 'tps'),
    plan: compared('plan', 'ms'),
    'Series, with few tables': few,
    [`A scrape, with ${TABLES} tables`]: await scrapes(cluster),
  });
});
