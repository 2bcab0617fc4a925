// What `check` says of poolers and balancers.
import type { Results, Subject } from '../../core/report/check/result.js';
import { expiryCheck } from '../tls/index.js';
import { proxyStatuses } from './status.js';

export function* proxyChecks(subject: Subject): Results {
  const { observation } = subject;
  for (const { proxy, facts } of observation.proxies ?? [])
    if (facts?.files['pgbouncer.ini']?.includes('/tls/server.pem')) yield expiryCheck(subject, proxy.name, facts.tls);

  const statuses = proxyStatuses(observation);
  for (const { kind, host, healthy, state } of statuses) {
    const hasSpare = statuses.some((other) => other.kind === kind && other.healthy);
    yield {
      check: kind,
      level: healthy ? 'ok' : hasSpare ? 'warning' : 'critical',
      server: host,
      message: `the ${kind} on ${host} ${state}`,
    };
  }
}
