// What an alert is, before it is a rule.
import type { Spec } from '../../../core/spec/spec.js';
import type { Selectors } from '../promql.js';
import type { Monitoring } from '../spec/spec.js';
import { thresholdIn } from '../spec/thresholds.js';

export interface Alert {
  name: string;
  severity: 'warning' | 'critical';
  /** The heading under which the troubleshooting page explains it. */
  section: string;
  /** PromQL that gives a series for each thing that is at fault. */
  when: string;
  /** `{server}` and the like stand for those labels. */
  summary: string;
  /** A planned change causes it, for a while. */
  comesWithApply?: boolean;
  /** It can be wrong for a while, as when it rests on the repository, which is read at every tenth interval. */
  waitsLong?: boolean;
  /** The threshold of `check` that it goes by. */
  measure?: string;
}

export interface Subject extends Selectors {
  spec: Spec;
  monitoring: Monitoring;
}

type Measured = Omit<Alert, 'severity' | 'when' | 'measure'> & { measure: string; value: string };

/** The warning goes on beside the critical one. `{limit}` stands for the level that is reached. */
export function atBothLevels({ monitoring }: Subject, { value, ...alert }: Measured): Alert[] {
  const threshold = thresholdIn(monitoring, alert.measure);
  return (['warning', 'critical'] as const).map((severity) => ({
    ...alert,
    severity,
    when: `(${value}) ${threshold.low ? '<=' : '>='} ${threshold[severity]}`,
    summary: alert.summary.replace('{limit}', threshold.show(threshold[severity])),
  }));
}

export function primaries({ own }: Selectors): string {
  return `(${own('primary')} == 1)`;
}
