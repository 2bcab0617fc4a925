// What `check` says of automatic failover.
import type { Results, Subject } from '../../watch/report/result.js';
import { failoverLine, failoverStatus, survivesPrimary } from './health.js';

export function* failoverChecks({ spec, observation }: Subject): Results {
  const status = failoverStatus(spec, observation);
  if (!status) return;
  const level = status.faults.some(({ critical }) => critical)
    ? 'critical'
    : status.faults.length > 0 || !survivesPrimary(status)
      ? 'warning'
      : 'ok';
  yield { check: 'failover', level, value: status.votes, message: failoverLine(status) };
}
