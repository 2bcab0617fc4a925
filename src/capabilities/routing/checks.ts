// What `check` says of poolers and balancers.
import type { Results, Subject } from '../../core/report/check/result.js';
import { proxyStatuses } from './status.js';

export function* proxyChecks({ observation }: Subject): Results {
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
