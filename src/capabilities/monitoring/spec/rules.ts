// The rules of `monitoring` that span keys.
import type { Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import { didYouMean, listOf } from '../../../text.js';
import type { MonitoringDocument } from './schema.js';
import { residentsOf } from './sites.js';
import { type Monitoring, flagNamed, scraped } from './spec.js';
import { MEASURES, thresholdIn } from './thresholds.js';

function* thresholdProblems(keys: string[], monitoring: Monitoring): Generator<Problem> {
  const known = Object.keys(MEASURES);
  for (const key of keys) {
    const [path, name] = [['monitoring', 'thresholds', key], flagNamed(key)];
    if (!known.includes(name)) {
      const hint = didYouMean(name, known) ?? `The thresholds are ${listOf(known)}.`;
      yield { path, inKey: true, cause: 'There is no such threshold.', hint };
      continue;
    }
    try {
      thresholdIn(monitoring, name);
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      const hint = `Give a warning level and then a worse, critical one, such as '${MEASURES[name]?.usual ?? ''}'.`;
      yield { path, cause: 'These are not two levels.', hint };
    }
  }
}

function* queryProblems({ queries, isScraped }: Monitoring): Generator<Problem> {
  if (queries.length > 0 && !isScraped)
    yield {
      path: ['monitoring', 'queries'],
      inKey: true,
      cause: 'Nothing would read these metrics.',
      hint: 'Add `prometheus`, or `password` for a Prometheus of your own.',
    };
  for (const { name, sql, timeoutMs } of queries) {
    const path = ['monitoring', 'queries', name];
    if (!/^[a-zA-Z_]\w{0,99}$/.test(name))
      yield {
        path,
        inKey: true,
        cause: 'This cannot be part of the name of a metric.',
        hint: 'Use letters, digits and _.',
      };
    if (sql.includes('\0')) yield { path: [...path, 'sql'], cause: 'It has a NUL character.', hint: 'Remove it.' };
    if (timeoutMs < 1 || timeoutMs > 600_000)
      yield { path: [...path, 'timeout'], cause: 'A query needs a limit.', hint: 'Give from 1ms to 10min.' };
  }
}

function* portProblems(spec: Spec, { port, prometheus }: Monitoring): Generator<Problem> {
  const taken = (cause: string, ...path: string[]): Problem => ({
    path: ['monitoring', ...path],
    cause,
    hint: 'Choose another port.',
  });
  const server = spec.servers.find((each) => each.port === port);
  if (server) yield taken(`${server.name} listens on ${port}.`, 'port');
  if (prometheus?.port === port && residentsOf(spec, prometheus.machine).servers.length > 0)
    yield taken(`That host serves its metrics on ${port}.`, 'prometheus', 'port');
}

export function* monitoringProblems(document: MonitoringDocument, spec: Spec): Generator<Problem> {
  const { monitoring } = spec;
  if (!monitoring) return;
  yield* thresholdProblems(Object.keys(document.monitoring?.thresholds ?? {}), monitoring);
  yield* queryProblems(monitoring);
  yield* portProblems(spec, monitoring);
  if (monitoring.intervalSeconds > 120)
    yield {
      path: ['monitoring', 'interval'],
      cause: 'Prometheus forgets a value after 5 minutes.',
      hint: 'Give up to 2min.',
    };
  // The exporters log in as users of their own.
  const permissions = spec.postgres.settings.unix_socket_permissions;
  if (scraped(spec) && permissions !== undefined && (Number(permissions.replace(/^0(?=\d)/, '0o')) & 0o002) === 0)
    yield {
      path: ['postgres', 'settings', 'unix_socket_permissions'],
      cause: 'It shuts the exporters of `monitoring` out of the socket.',
      hint: 'Remove it. The hba rules still decide who logs in.',
    };
  if (monitoring.prometheus?.machine.local)
    yield {
      path: ['monitoring', 'prometheus', 'host'],
      cause: 'Prometheus needs an SSH host.',
      hint: 'Give a host name.',
    };
}

export function monitoringWarnings({ monitoring, servers }: Spec): string[] {
  if (!monitoring) return [];
  const { isScraped, logReports, prometheus, thresholds } = monitoring;
  if ((isScraped || logReports) && servers.some(({ local }) => local))
    return ['Local servers have no exporters and no log reports. Of `monitoring`, only `thresholds` applies.'];
  if (!isScraped && !logReports && Object.keys(thresholds).length === 0)
    return ['`monitoring` does nothing yet. Add `prometheus`, or `password` for a Prometheus of your own.'];
  return prometheus?.alertmanagers.length === 0
    ? ['monitoring.prometheus has no `alertmanagers`, so its alerts reach no one.']
    : [];
}
