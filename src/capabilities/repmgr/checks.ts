// What `check` says of automatic failover.
import type { Results, Subject } from '../../core/report/check/result.js';
import { failoverLine, failoverStatus, survivesPrimary } from './status.js';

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
