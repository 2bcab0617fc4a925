// Monitoring is added, mended and taken away, on real hosts.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import {
  EXPORTERS,
  LONG,
  PASSWORD,
  allClear,
  askPrometheus,
  declareMonitoring,
  fetchFrom,
  firedSince,
  firing,
  monitored,
  monitoringHosts,
  query,
} from '../support/monitoring.ts';
import { must, until } from '../support/process.ts';
import { expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const QUERIES = {
  unpaid: { sql: 'select \'a "b"\' as shop, count(*) from bills where not paid; -- by shop\n', every: '2s' },
  misspelt: { sql: 'select count(*) from bils', every: '2s' },
  slow: { sql: 'select 1 from pg_sleep(30)', timeout: '100ms', every: '2s' },
  huge: { sql: "select repeat('x', 1000000) as payload, 1", every: '2s' },
  noisy: { sql: "select 'x' as kind, talk()", every: '1h' },
  writes: { sql: 'select pay()', every: '2s' },
};

/** The TCP ports of a host that others can reach. */
async function openPorts(cluster, name) {
  const sockets = await cluster.sh(name, "ss -Hltn | awk '$4 !~ /^(127\\.|\\[::1)/ { print $4 }'");
  return [...new Set(sockets.split('\n').map((place) => Number(place.split(':').at(-1))))].sort((a, b) => a - b);
}

async function expectPasswordNowhere(cluster, ...outputs) {
  const header = Buffer.from(`metrics:${PASSWORD}`).toString('base64');
  const onHosts = cluster.network.all.map((host) =>
    host.sh(`cat /etc/systemd/system/pgsteady-* /proc/[0-9]*/{cmdline,environ} /var/log/postgresql/* 2>/dev/null | tr -d '\\0'
      journalctl -q; runuser -u nobody -- grep -rs '' /var/lib/pgsteady /run/pgsteady-* || :`),
  );
  const metrics = await askPrometheus(cluster, 'series', { 'match[]': '{cluster="orders"}' });
  const all = [
    ...outputs,
    ...(await Promise.all(onHosts)),
    JSON.stringify([metrics, await askPrometheus(cluster, 'status/config')]),
  ].join();
  expect(all).toContain('prometheus-postgres-exporter');
  for (const text of ['canary-m', header]) expect(all.includes(text), text).toBe(false);
}

test(
  'it comes and goes with no restart, lets in only the password, and keeps quiet in a switchover',
  LONG,
  async (context) => {
    const cluster = await monitoringHosts(context, { count: 2 });
    await cluster.build();
    await cluster.sql(
      'db1',
      `create table bills as select false as paid;
    create function talk() returns int language plpgsql as 'begin raise warning ''hello''; return 7; end';
    create function pay() returns int security definer
      language sql as 'update public.bills set paid = true returning 1'`,
    );
    const started = await cluster.startTimes();

    declareMonitoring(cluster, { queries: QUERIES });
    const { code, output } = await cluster.run('apply', '--yes', '--verbose');
    expect(code, output).toBe(0);
    await cluster.expectSettled();
    expect(await Promise.all(['db1', 'mon'].map((name) => openPorts(cluster, name)))).toEqual([
      [22, 5432, 9930],
      [22, 9090],
    ]);
    for (const [name, port, path] of [
      ['db2', 9930, '/node'],
      ['db2', 9930, '/postgres-db2'],
      ['mon', 9090, '/metrics'],
    ]) {
      const statuses = [null, 'wrong', PASSWORD].map(
        async (password) => (await fetchFrom(cluster, name, port, path, password)).status,
      );
      expect(await Promise.all(statuses)).toEqual([401, 401, 200]);
    }
    expect(
      await cluster.sql(
        'db1',
        `select rolname, rolsuper or rolreplication or rolcreaterole or rolpassword is not null as more,
      array(select roleid::regrole::text from pg_auth_members where member = a.oid) as groups
      from pg_authid as a where rolname in ('pgsteady_monitor', 'pgsteady_queries') order by 1`,
      ),
    ).toEqual([
      { rolname: 'pgsteady_monitor', more: false, groups: ['pg_monitor'] },
      { rolname: 'pgsteady_queries', more: false, groups: [] },
    ]);

    await cluster.sql('db1', 'grant select on bills to pgsteady_queries');
    await expect
      .poll(() => query(cluster, 'pgsteady_query_unpaid'))
      .toMatchObject([{ server: 'db1', shop: 'a "b"', value: 1 }]);
    await firing(
      cluster,
      ['huge', 'misspelt', 'slow', 'writes'].map(
        (key) => `QueryFailed warning: orders: monitoring.queries.${key} fails on db1`,
      ),
    );
    expect((await askPrometheus(cluster, 'alerts')).alerts[0].annotations.runbook_url).toBe(
      'docs/troubleshooting.md#metrics',
    );
    expect(messagesOf((await cluster.plan()).warnings)).toMatch(
      /queries\.huge .*longer than[^]*queries\.misspelt gives no metric on db1: .*"bils" does not exist[^]*queries\.slow .*statement timeout[^]*queries\.writes .*read-only/,
    );
    expect(await cluster.value('db1', 'select paid from bills')).toBe(false);
    await expectPasswordNowhere(cluster, output, (await cluster.run('snapshot')).output);

    cluster.spec.monitoring.queries = { unpaid: QUERIES.unpaid, noisy: QUERIES.noisy };
    await cluster.sh('db2', `systemctl disable --now ${EXPORTERS}-gateway`);
    await cluster.sh('mon', 'echo "groups: []" >/var/lib/pgsteady/prometheus@orders/rules.yml');
    expect(serversOf(await cluster.apply(), 'configure-monitoring').sort()).toEqual([
      cluster.host('mon').address,
      'db1',
      'db2',
    ]);
    await allClear(cluster);
    expect(await cluster.startTimes()).toEqual(started);

    const [since, targets] = [Date.now(), await query(cluster, 'up')];
    cluster.spec.primary = 'db2';
    cluster.settings.max_connections = 120;
    expect(serversOf(await cluster.apply(), 'configure-monitoring')).toEqual([]);
    await allClear(cluster);
    expect([await firedSince(cluster, since), await query(cluster, 'up')]).toEqual([[], targets]);
    expect(await query(cluster, 'pgsteady_primary == 1')).toMatchObject([{ server: 'db2' }]);
    await expect
      .poll(() => query(cluster, 'pgsteady_query_noisy'))
      .toMatchObject([{ server: 'db2', kind: 'x', value: 7 }]);

    const restarted = await cluster.startTimes();
    delete cluster.spec.monitoring;
    await cluster.apply();
    await cluster.expectSettled();
    expect(await cluster.startTimes()).toEqual(restarted);
    for (const name of ['db1', 'db2', 'mon'])
      expect(await cluster.sh(name, 'ps -eo args; ls /etc/systemd/system')).not.toMatch(/prometheus|exporters|haproxy/);
    expect(
      await cluster.value(
        'db2',
        "select bool_or(rolcanlogin) from pg_roles where rolname ~ '^pgsteady_(monitor|queries)'",
      ),
    ).toBe(false);
  },
);

test.runIf(isFull)(
  "on Debian 12 it installs the packages, and leaves the host's own exporter alone",
  LONG,
  async (context) => {
    const cluster = await monitoringHosts(context, { release: 'bookworm', count: 2, layers: ['installed', 'bare'] });
    await cluster.build(({ spec, network }) => (spec.pooler = { hosts: [network.hosts.db2.address] }));
    await cluster.sh(
      'db1',
      'DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends prometheus-node-exporter',
    );
    const theirs = () => cluster.sh('db1', 'systemctl show -p MainPID -p UnitFileState prometheus-node-exporter');
    const before = await theirs();

    declareMonitoring(cluster, { logReports: {} });
    await cluster.apply();
    await allClear(cluster);
    await cluster.expectSettled();
    expect(messagesOf((await cluster.plan()).warnings)).toContain('has no exporter that fits its PgBouncer');
    expect(await query(cluster, 'pg_up')).toMatchObject([{ value: 1 }, { value: 1 }]);
    expect(await Promise.all(['db1', 'db2', 'mon'].map((name) => openPorts(cluster, name)))).toEqual([
      [22, 5432, 9100, 9930],
      [22, 5432, 6432, 9930],
      [22, 9090],
    ]);
    expect((await cluster.run('report', '--now')).code).toBe(0);

    for (const name of ['db2', 'mon'])
      await cluster
        .host(name)
        .powerOff()
        .then(() => cluster.host(name).boot());
    await allClear(cluster);
    await cluster.expectSettled();
    delete cluster.spec.monitoring;
    await cluster.apply();
    expect(await theirs()).toBe(before);
  },
);

test.runIf(isFull)('a host that is down, or a port that is taken, holds up nothing else', LONG, async (context) => {
  const cluster = await monitored(context, { count: 2, more: ['db3'] });
  await cluster.host('mon').powerOff();
  cluster.places.db3 = cluster.servers.db3 = { host: cluster.host('db3').address };
  cluster.spec.primary = 'db2';
  await cluster.sh('db3', 'systemd-run -q --unit=squatter --socket-property=ListenStream=9930 sleep infinity');
  const output = await cluster.fails();
  expect(output).toContain('Its monitoring is left as it is');
  expect(output).toContain(`monitoring.port: port 9930 on ${cluster.host('db3').address} is taken`);
  expect(Object.keys(await cluster.senders('db2')).sort()).toEqual(['db1', 'db3']);

  await cluster.sh('db3', 'systemctl stop squatter.socket squatter.service');
  const exporterVersion = (from, to) =>
    cluster.sh(
      'db3',
      `sed -i '/^Package: prometheus-node-exporter$/,/^$/s/^Version: ${from}/Version: ${to}/' /var/lib/dpkg/status`,
    );
  await exporterVersion('', '1.3.1+');
  expect(await cluster.fails()).toMatch(/has prometheus-node-exporter 1\.3\.1.*Debian 12, Ubuntu 24\.04 or later/);
  await exporterVersion('1.3.1+', '');

  await cluster.host('mon').boot();
  await cluster.host('mon').cutOff();
  await cluster.stop('db2');
  expect(messagesOf((await cluster.plan()).warnings)).toContain('is not waited for while there is no primary');
  await cluster.host('mon').reconnect();
  await cluster.apply();
  await allClear(cluster);

  cluster.processOptions.env.METRICS_PASSWORD = 'another';
  await cluster.apply();
  const statuses = [PASSWORD, 'another'].map(
    async (password) => (await fetchFrom(cluster, 'db3', 9930, '/node', password)).status,
  );
  expect(await Promise.all(statuses)).toEqual([401, 200]);
  cluster.processOptions.env.METRICS_PASSWORD = PASSWORD;
  delete cluster.servers.db3;
  await cluster.apply();
  await allClear(cluster);
  expect(await openPorts(cluster, 'db3')).toEqual([22]);
});

test.runIf(isFull)("a Prometheus of the user's own works with what is exported", LONG, async (context) => {
  const cluster = await monitored(context, { count: 1, monitoring: { prometheus: undefined } });
  const directory = join(cluster.host('mon').root, 'srv/orders');
  expect((await cluster.run(['monitoring', 'export'], directory)).code).toBe(0);
  expect(readdirSync(join(directory, 'dashboards'))).toHaveLength(6);
  expect(readFileSync(join(directory, 'prometheus.yml'), 'utf8')).not.toContain('canary');
  writeFileSync(join(directory, 'password'), PASSWORD);
  await cluster.sh(
    'mon',
    'systemd-run -q --unit=own prometheus --config.file=/srv/orders/prometheus.yml --web.listen-address=127.0.0.1:9090',
  );
  const ask = (expression) => cluster.sh('mon', `promtool query instant http://127.0.0.1:9090 '${expression}'`);
  await until('the metrics', async () => /server="db1".*=> 1/.test(await ask('pgsteady_primary')), 60_000, 500);
  const raised = (alert) => {
    const [name, severity] = alert.split(' ');
    const series = `ALERTS{alertstate="firing", alertname="Pgsteady${name}", severity="${severity}"}`;
    return until(alert, async () => (await ask(series)).includes('=> 1'), 120_000, 500);
  };
  await cluster.stop('db1');
  await raised('NoPrimary critical');

  const relabel = (from, to) =>
    cluster.sh(
      'mon',
      `sed -i 's/cluster: ${from}/cluster: ${to}/' /srv/orders/prometheus.yml; systemctl kill -s HUP own`,
    );
  await relabel('orders', 'other');
  await raised('NoMetrics critical');
  await relabel('other', 'orders');
  await until('it to clear', async () => !(await ask('ALERTS')).includes('NoMetrics'), 60_000, 500);
});

test.runIf(isFull)('a snapshot plans an edit of it as the servers do', LONG, async (context) => {
  const cluster = await monitored(context, {
    count: 2,
    monitoring: { logReports: {}, queries: { one: { sql: 'select 1' } }, runbook: 'https://wiki.invalid/dba/alerts' },
  });
  const plans = await expectSamePlans(cluster, (await takeSnapshot(cluster)).file, {
    nothing: () => {},
    threshold: ({ spec }) => (spec.monitoring.thresholds.lag = '1MB,2MB'),
    query: ({ spec }) => (spec.monitoring.queries.two = { sql: 'select 2' }),
    port: ({ spec }) => (spec.monitoring.port = 9931),
    removal: ({ spec }) => delete spec.monitoring,
  });
  expect(plans.threshold.steps).toMatchObject([{ action: 'configure-monitoring', changes: [{ name: 'rules.yml' }] }]);
});

test.runIf(isFull)("pgBadger's report has the slow statement, in a browser", LONG, async (context) => {
  const cluster = await monitoringHosts(context, { count: 1 });
  await cluster.build();
  cluster.spec.monitoring = { logReports: { cron: '* * * * *', keep: '2d' } };
  const { steps } = await cluster.plan();
  expect(steps.flatMap(({ changes }) => changes.map(({ name }) => name))).toContain('log_min_duration_statement');
  await cluster.apply();
  await cluster.sql('db1', 'select pg_sleep(1.2) as too_slow_for_words');
  const reports = `${cluster.stateDir('db1')}/work/reports`;
  await cluster.asOwner('db1', `mkdir -p ${reports}; touch -d '3 days ago' ${reports}/20200101T000000Z.html`);
  await until(
    'the timer',
    () => cluster.sh('db1', `grep -l too_slow_for_words ${reports}/2*.html && test ! -e ${reports}/2020*`),
    150_000,
    500,
  );
  expect(
    await cluster.sh(
      'db1',
      `systemctl stop ${EXPORTERS}-report-db1.timer; systemctl show --value -p Nice ${EXPORTERS}-report-db1`,
    ),
  ).toBe('19');
  expect(await openPorts(cluster, 'db1')).toEqual([22, 5432]);

  await cluster.sql('db1', 'select pg_sleep(1.2) as slow_again');
  const { code, stdout, output } = await cluster.run('report', '--now');
  expect(code, output).toBe(0);
  const flags = [
    '--headless',
    '--disable-gpu',
    '--disable-background-networking',
    '--disable-component-update',
    '--no-sandbox',
  ];
  const page = await must('chromium', [
    ...flags,
    `--user-data-dir=${cluster.directory}/browser`,
    '--dump-dom',
    `file://${join(cluster.directory, stdout.trim())}`,
  ]);
  // Its scripts draw the graphs.
  expect([page.includes('slow_again'), page.includes('too_slow_for_words'), /<canvas[^>]*jqplot/.test(page)]).toEqual([
    true,
    false,
    true,
  ]);
});
