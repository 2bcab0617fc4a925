// A cluster with a real Prometheus on the host `mon`, and ways to ask that.
import { readFileSync } from 'node:fs';
import { get } from 'node:https';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { unbuilt } from './cluster.ts';
import { printJournals } from './failover.ts';
import { until } from './process.ts';

export const PASSWORD = 'canary-mëtrics "x" $y';
export const MONITORED = ['monitored', 'patroni', 'installed', 'bare'];
export const EXPORTERS = 'pgsteady-orders-exporters';
export const LONG = { timeout: 1_800_000 };

/** Not built yet. `more` are further hosts with no server. */
export async function monitoringHosts(context, { release = 'trixie', count = 3, more = [], layers = MONITORED } = {}) {
  const servers = Array.from({ length: count }, (_, index) => `db${index + 1}`);
  const cluster = await unbuilt(context, release, { count, names: [...servers, 'mon', ...more], layers });
  for (const name of ['mon', ...more]) delete cluster.places[name];
  onTestFinished(({ task }) => (task.result?.state === 'fail' ? printJournals(cluster) : undefined));
  return cluster;
}

export function declareMonitoring(cluster, more = {}) {
  cluster.processOptions = { env: { ...cluster.processOptions?.env, METRICS_PASSWORD: PASSWORD } };
  cluster.spec.monitoring = {
    prometheus: { host: cluster.host('mon').address },
    password: { env: 'METRICS_PASSWORD' },
    interval: '2s',
    // The hosts share this machine's memory for a disk.
    thresholds: { 'disk-free': '2%,1%' },
    ...more,
  };
}

export async function monitored(context, { monitoring, edit, prepare, ...options } = {}) {
  const cluster = await monitoringHosts(context, options);
  await prepare?.(cluster);
  await cluster.build(() => {
    edit?.(cluster);
    declareMonitoring(cluster, monitoring);
  });
  return cluster;
}

/** Verifies the host's certificate, by the root that db1 has. */
export function fetchFrom(cluster, name, port, path, password = PASSWORD) {
  cluster.metricsRoot ??= readFileSync(
    join(cluster.host('db1').root, 'var/lib/pgsteady/exporters@orders/tls/root.crt'),
  );
  const auth = password === null ? undefined : `metrics:${password}`;
  return new Promise((resolve, reject) => {
    get({ host: cluster.host(name).address, port, path, auth, ca: cluster.metricsRoot }, (response) =>
      response
        .toArray()
        .then((chunks) => resolve({ status: response.statusCode, text: Buffer.concat(chunks).toString() }), reject),
    ).on('error', reject);
  });
}

export async function askPrometheus(cluster, path, parameters = {}) {
  const { text } = await fetchFrom(cluster, 'mon', 9090, `/api/v1/${path}?${new URLSearchParams(parameters)}`);
  const { data, error } = JSON.parse(text);
  if (error) throw new Error(`${JSON.stringify(parameters)}: ${error}`);
  return data;
}

/** The labels of each series, with its `value`. */
export async function query(cluster, expression) {
  const { result } = await askPrometheus(cluster, 'query', { query: expression });
  return result.map(({ metric, value }) => ({ ...metric, value: Number(value[1]) }));
}

/** Each as "Name severity: summary". */
export async function alertsIn(cluster, ...states) {
  const { alerts } = await askPrometheus(cluster, 'alerts');
  return alerts
    .filter(({ state }) => states.includes(state))
    .map(
      ({ labels, annotations }) =>
        `${labels.alertname.replace('Pgsteady', '')} ${labels.severity}: ${annotations.summary}`,
    );
}

async function untilAlerts(cluster, what, states, isRight, timeoutMs) {
  let last;
  await until(what, async () => isRight((last = await alertsIn(cluster, ...states))), timeoutMs, 500).catch((error) => {
    throw new Error(`${error.message}. There are:\n${last?.join('\n')}`, { cause: error });
  });
}

/** Each of `starts` is what the words of an alert begin with. */
export function firing(cluster, starts, timeoutMs = 120_000) {
  const areAllThere = (alerts) => starts.every((start) => alerts.some((alert) => alert.startsWith(start)));
  return untilAlerts(cluster, starts.join(', '), ['firing'], areAllThere, timeoutMs);
}

/** Waits until Prometheus has heard from every server since this call, every rule works, and none finds a fault. */
export async function allClear(cluster) {
  const [since, { length }] = [Date.now() / 1000, Object.keys(cluster.servers)];
  const heard = `pgsteady_answers and on (host) pgsteady_collected_timestamp_seconds > ${since} and pgsteady_apply_running == 0`;
  await until('fresh metrics', async () => (await query(cluster, heard)).length === length, 120_000, 500);
  const fresh = Date.now();
  const rules = await until(
    'the rules to run',
    async () => {
      const [group] = (await askPrometheus(cluster, 'rules')).groups;
      return Date.parse(group.lastEvaluation) > fresh && group.rules;
    },
    60_000,
    500,
  );
  const broken = rules.find(({ health }) => health !== 'ok');
  if (broken) throw new Error(`${broken.name}: ${broken.lastError}`);
  await untilAlerts(cluster, 'no alert', ['firing', 'pending'], (alerts) => alerts.length === 0, 180_000);
}

/** The alerts that have fired at any time since then. */
export async function firedSince(cluster, time) {
  const seconds = Math.ceil((Date.now() - time) / 1000);
  const fired = await query(cluster, `count_over_time(ALERTS{alertstate="firing"}[${seconds}s])`);
  return fired.map(({ alertname, server, host }) => `${alertname} ${server ?? host ?? ''}`);
}

export function both(...names) {
  return names.flatMap((name) => [`${name} warning`, `${name} critical`]);
}

/** Causes a fault, sees its alerts fire, mends it, and sees them clear. */
export async function seeAlerts(cluster, alerts, cause, mend, timeoutMs?) {
  const caused = await cause();
  await firing(cluster, alerts, timeoutMs);
  await mend(caused);
  await allClear(cluster);
}
