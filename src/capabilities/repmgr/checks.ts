// What `check` says of automatic failover.
import type { Results, Subject } from '../../core/report/check/result.js';
import { expiryCheck } from '../tls/index.js';
import { failoverLine, failoverStatus, survivesPrimary } from './status.js';

export function* failoverChecks(subject: Subject): Results {
  const { spec, observation } = subject;
  for (const { witness, facts } of observation.witnesses ?? [])
    if (facts?.tls.trust.includes(facts.tls.certificate?.root ?? ''))
      yield expiryCheck(subject, witness.name, facts.tls);

  const status = failoverStatus(spec, observation);
  if (!status) return;
  const level = status.faults.some(({ critical }) => critical)
    ? 'critical'
    : status.faults.length > 0 || !survivesPrimary(status)
      ? 'warning'
      : 'ok';
  yield { check: 'failover', level, value: status.votes, message: failoverLine(status) };
}
