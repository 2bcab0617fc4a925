// What is done to monitoring by hand, and what it meets on other people's clusters.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isFull, serversOf } from '../support/cluster.ts';
import {
  EXPORTERS,
  LONG,
  allClear,
  fetchFrom,
  monitored,
  monitoringHosts,
  query,
  seeAlerts,
} from '../support/monitoring.ts';

test.runIf(isFull)('what is broken by hand is seen, and mended', LONG, async (context) => {
  const queries = { odd: { sql: "select U&'a\\FFFF' as label, 1e400 as value", every: '2s' } };
  const cluster = await monitored(context, { count: 1, monitoring: { queries } });
  await allClear(cluster);
  await expect.poll(() => query(cluster, 'pgsteady_query_odd > 1e308')).toMatchObject([{ label: 'a\uFFFD' }]);

  const stray = `/run/${EXPORTERS}/stray.prom`;
  await seeAlerts(
    cluster,
    ['ExporterShutOut warning', 'MetricsRejected warning'],
    async () => {
      await cluster.sql('db1', 'revoke connect on database postgres from public, pgsteady_monitor');
      await cluster.sql(
        'db1',
        "select pg_terminate_backend(pid) from pg_stat_activity where usename = 'pgsteady_monitor'",
      );
      await cluster.sql('db1', 'grant connect on database postgres to pgsteady_queries');
      await cluster.sh('db1', `echo 'not a metric' >${stray}`);
    },
    () => cluster.sh('db1', `rm ${stray}`).then(() => cluster.apply()),
  );

  for (const damage of ['userdel --force pgsteady_queries', `rm /run/${EXPORTERS}-node.socket`]) {
    await cluster.sh('db1', damage);
    expect(serversOf(await cluster.apply(), 'configure-monitoring'), damage).toEqual(['db1']);
  }
  await cluster.sh(
    'mon',
    ': >/var/lib/pgsteady/prometheus@orders/secret/web.yml; systemctl restart pgsteady-orders-prometheus-server',
  );
  await cluster.apply();
  expect((await fetchFrom(cluster, 'mon', 9090, '/metrics', null)).status).toBe(401);
  await allClear(cluster);
  await cluster.expectSettled();
});

test.runIf(isFull)('a Prometheus that moves goes on until the new one works', LONG, async (context) => {
  const cluster = await monitored(context, { count: 1 });
  await cluster.sh('db1', 'systemd-run -q --unit=squatter --socket-property=ListenStream=9090 sleep infinity');
  cluster.spec.monitoring.prometheus.host = cluster.host('db1').address;
  expect(await cluster.fails()).toContain('goes on until the one on');
  await allClear(cluster);

  await cluster.sh('db1', 'systemctl stop squatter.socket squatter.service');
  await cluster.apply();
  await cluster.expectSettled();
  expect((await fetchFrom(cluster, 'db1', 9090, '/-/ready')).status).toBe(200);
  await expect(fetchFrom(cluster, 'mon', 9090, '/-/ready')).rejects.toThrow('ECONNREFUSED');
});

test.runIf(isFull).for(['stderr', 'csvlog', 'jsonlog'])(
  'a report has the short and rotated files of the log collector, in %s',
  LONG,
  async (destination, context) => {
    const cluster = await monitoringHosts(context, { count: 1 });
    await cluster.build(({ spec, settings }) => {
      spec.monitoring = { logReports: {} };
      Object.assign(settings, {
        logging_collector: 'on',
        log_destination: destination,
        log_filename: 'postgresql.log.%H%M%S',
      });
    });
    const file = () => cluster.value('db1', 'select pg_current_logfile()');
    const first = await file();
    await cluster.sql('db1', 'select pg_sleep(1.2) as before_rotation');
    await cluster.sql('db1', 'select pg_rotate_logfile()');
    await expect.poll(file).not.toBe(first);
    await cluster.sql('db1', 'select pg_sleep(1.2) as after_rotation');

    const { code, stdout, output } = await cluster.run('report', '--now');
    expect(code, output).toBe(0);
    const page = readFileSync(join(cluster.directory, stdout.trim()), 'utf8');
    expect([page.includes('before_rotation'), page.includes('after_rotation')]).toEqual([true, true]);
    expect(output).not.toContain('has logged nothing');

    await cluster.sh('db1', `touch -d yesterday '${await cluster.value('db1', 'show data_directory')}'/log/*`);
    const again = await cluster.run('report', '--now');
    expect([again.stdout, again.stderr]).toEqual([stdout, expect.stringContaining('db1 has logged nothing')]);
  },
);
