// The key `monitoring`, and its plans and rules, with no server.
import { readFileSync, readdirSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { alertRules, alertsFor } from '../../src/capabilities/monitoring/alerts/rules.ts';
import { MEASURES, thresholdsFor } from '../../src/cluster/report.ts';
import { parseSpec } from '../../src/cluster/spec.ts';
import { ROOT, must, scratchDirectory } from '../support/process.ts';
import { documentWith, planOfEdit } from '../support/specs.ts';

const MONITORING = { prometheus: { host: 'mon.invalid', alertmanagers: ['alerts.invalid:9093'] } };
const specWith = (monitoring, more = {}) => parseSpec({ document: { ...documentWith(3), ...more, monitoring } });
const stepsOf = ({ steps }) => steps.map(({ server, action }) => `${server} ${action}`);

const EVERY_KIND = ['patroni', 'repmgr'].map((manager) =>
  specWith(MONITORING, {
    failover: { manager },
    pooler: { hosts: ['app.invalid'] },
    backup: { repository: { host: 'backup.invalid' }, retention: { full: 2 }, dumps: { directory: '/srv/dumps' } },
    databases: {
      orders: {
        subscriptions: { shop: { host: 'shop.invalid', database: 'shop', user: 'feed', publications: ['feed'] } },
      },
    },
  }),
);

test.for([
  [{ thresholds: { lga: '1MB,2MB' } }, /monitoring\.thresholds\.lga[^]*no such threshold[^]*lag/],
  [{ thresholds: { lag: '1GB,64MB' } }, /monitoring\.thresholds\.lag[^]*64MB,1GB/],
  [{ queries: { one: { sql: 'select 1' } } }, /monitoring\.queries[^]*Nothing would read/],
  [{ ...MONITORING, queries: { 'a-b': { sql: 'select 1' } } }, /a-b[^]*name of a metric/],
  [{ ...MONITORING, port: 5432 }, /monitoring\.port[^]*db1 listens/],
  [{ prometheus: { host: 'mon.invalid', alertmanagers: ['alerts.invalid'] } }, /alertmanagers\[0\][^]*HOST:PORT/],
  [{ logReports: { cron: '61 * * * *' } }, /monitoring\.logReports\.cron/],
])('%j is refused, with its place', ([monitoring, error]) => {
  expect(() => specWith(monitoring)).toThrow(error);
});

test.for([
  ['0770', true],
  ['0777', false],
])('a socket with the permissions %s is refused: %s', ([permissions, isRefused]) => {
  const parse = () =>
    specWith(MONITORING, { postgres: { version: 17, settings: { unix_socket_permissions: permissions } } });
  (isRefused ? expect(parse) : expect(parse).not).toThrow(/unix_socket_permissions[^]*shuts the exporters/);
});

test('adding it and removing it disturbs no one, and the plan names the log settings', () => {
  const monitoring = { ...MONITORING, logReports: {} };
  const added = planOfEdit(documentWith(3), (spec) => (spec.monitoring = monitoring));
  const removed = planOfEdit({ ...documentWith(3), monitoring }, (spec) => delete spec.monitoring);
  for (const { steps, refusals } of [added, removed])
    expect([refusals, steps.filter(({ impact }) => !['none', 'reload'].includes(impact))]).toEqual([[], []]);
  expect(stepsOf(added)).toEqual(
    expect.arrayContaining(['db3 configure-monitoring', 'mon.invalid configure-monitoring']),
  );
  expect(added.steps.flatMap(({ changes }) => changes)).toContainEqual(
    expect.objectContaining({ name: 'log_lock_waits', after: 'on' }),
  );
  expect(stepsOf(removed).filter((step) => step.endsWith('remove-monitoring'))).toHaveLength(4);
});

test('a switchover changes nothing of it', () => {
  const planned = planOfEdit({ ...documentWith(3), monitoring: MONITORING }, (spec) => (spec.primary = 'db2'));
  expect(stepsOf(planned).filter((step) => /switchover|monitoring|metrics/.test(step))).toEqual(['db2 switchover']);
});

test('a threshold of the spec is that of the alerts and of `check`, whose flag wins', () => {
  const spec = specWith({ ...MONITORING, thresholds: { lagTime: '3s,7s' } });
  const rules = alertRules(spec, spec.monitoring).groups[0].rules.filter(({ alert }) => alert === 'PgsteadyLagTime');
  expect(rules.map(({ expr }) => />= (\d+)/.exec(expr)[1])).toEqual(['3', '7']);
  expect(thresholdsFor(spec, () => undefined)['lag-time']).toMatchObject({ warning: 3, critical: 7 });
  expect(thresholdsFor(spec, (name) => ({ 'lag-time': '1s,2s' })[name])['lag-time']).toMatchObject({ warning: 1 });
});

test('every threshold of `check` has alerts', () => {
  const measures = alertsFor(EVERY_KIND[0], EVERY_KIND[0].monitoring).flatMap(({ measure }) => measure ?? []);
  expect([...new Set(measures)].sort()).toEqual(MEASURES.map(([name]) => name).sort());
});

test('every alert is explained where it links to, and has a test that causes its fault', () => {
  const sections = readFileSync(`${ROOT}/docs/troubleshooting.md`, 'utf8').split(/^#+ /m);
  const tests = readdirSync(import.meta.dirname)
    .map((name) => readFileSync(`${import.meta.dirname}/${name}`, 'utf8'))
    .join();
  for (const spec of EVERY_KIND) {
    for (const { alert, labels, annotations } of alertRules(spec, spec.monitoring).groups[0].rules) {
      const [name, anchor] = [alert.replace('Pgsteady', ''), annotations.runbook_url.split('#')[1]];
      const section = sections.find((text) => text.split('\n')[0].toLowerCase().replaceAll(' ', '-') === anchor);
      expect.soft(section).toContain(`\`${name}\``);
      expect.soft(new RegExp(`['\`]${name} ${labels.severity}|both\\([^)]*'${name}'`).test(tests), alert).toBe(true);
    }
  }
});

test('an exporter gets only the options for collectors that it knows, and of several the first', async () => {
  const exporter = `${scratchDirectory()}/exporter`;
  writeFileSync(exporter, '#!/bin/sh\necho "--[no-]collector.stat_bgwriter  --[no-]collector.roles  given: $*"', {
    mode: 0o755,
  });
  const options = [
    '--plain',
    '--no-collector.role',
    '--collector.new|--no-collector.stat_bgwriter|--no-collector.roles',
  ];
  const script = `${ROOT}/src/capabilities/monitoring/scripts/with-known-options.sh`;
  expect(await must('bash', [script, exporter, ...options])).toMatch(/given: --plain --no-collector.stat_bgwriter$/m);
});

test.for([
  ['select 1; -- why\n-- and more\n', 'select 1'],
  ['select 1 ;; ', 'select 1'],
  ["select 1 where 'a' = '; -- b'", "select 1 where 'a' = '; -- b'"],
  ['select 1 /* a; -- b */', 'select 1 /* a; -- b */'],
])('the query %j ends before its semicolon', ([sql, kept]) => {
  expect(specWith({ ...MONITORING, queries: { one: { sql } } }).monitoring.queries[0].sql).toBe(kept);
});
