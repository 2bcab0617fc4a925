// The alerts as Prometheus's rules. They judge what `check` does.
import type { Spec } from '../../../core/spec/spec.js';
import { selectorsFor } from '../promql.js';
import type { Monitoring } from '../spec/spec.js';
import type { Alert, Subject } from './alert.js';
import { archiveAlerts, dumpAlerts, jobAlerts, repositoryAlerts } from './backups.js';
import { failoverAlerts, proxyAlerts } from './failover.js';
import { metricAlerts } from './metrics.js';
import { quorumAlerts, roleAlerts, slotAlerts, standbyAlerts, subscriptionAlerts } from './replication.js';
import { resourceAlerts, settingAlerts } from './resources.js';

const TOPICS = [
  roleAlerts,
  quorumAlerts,
  standbyAlerts,
  slotAlerts,
  subscriptionAlerts,
  resourceAlerts,
  settingAlerts,
  archiveAlerts,
  repositoryAlerts,
  jobAlerts,
  dumpAlerts,
  failoverAlerts,
  proxyAlerts,
  metricAlerts,
];

/** How many intervals a fault has to last. */
const PATIENCE = { critical: 4, warning: 8 };
/** More than two readings of the repository. */
const LONG_PATIENCE = 21;
/** An apply may run for hours, or hang, and excuses a fault only for this long. */
const EXCUSE_SECONDS = { critical: 300, warning: 3600 };

function subjectOf(spec: Spec, monitoring: Monitoring): Subject {
  return { spec, monitoring, ...selectorsFor(spec.name) };
}

export function alertsFor(spec: Spec, monitoring: Monitoring): Alert[] {
  return TOPICS.flatMap((topic) => topic(subjectOf(spec, monitoring)));
}

function unlessPlanned({ own, monitoring: { intervalSeconds } }: Subject, { when, severity }: Alert): string {
  const unplanned = `(${when}) unless on () ${own('apply_running')} == 1`;
  const moment = `[${2 * intervalSeconds}s:${intervalSeconds}s] offset ${EXCUSE_SECONDS[severity]}s`;
  return `(${unplanned}) or ((${when}) and last_over_time((${when})${moment}))`;
}

function ruleOf(subject: Subject, alert: Alert): object {
  const { members, spec, monitoring } = subject;
  const { name, severity, section, summary } = alert;
  const fault = alert.comesWithApply ? unlessPlanned(subject, alert) : alert.when;
  return {
    alert: `Pgsteady${name}`,
    expr: `(${fault}) unless on (server) ${members('member_wanted')} == 0`,
    for: `${(alert.waitsLong ? LONG_PATIENCE : PATIENCE[severity]) * monitoring.intervalSeconds}s`,
    labels: { severity },
    annotations: {
      summary: `${spec.name}: ${summary.replace(/\{(\w+)\}/g, '{{ $$labels.$1 }}')}`,
      // As a word by itself, a snapshot knows it for the spec's, and not for a secret.
      runbook_url: `{{ ${JSON.stringify(monitoring.runbook)} }}#${section.toLowerCase().replaceAll(' ', '-')}`,
    },
  };
}

export function alertRules(spec: Spec, monitoring: Monitoring): object {
  const rules = alertsFor(spec, monitoring).map((alert) => ruleOf(subjectOf(spec, monitoring), alert));
  return { groups: [{ name: `pgsteady-${spec.name}`, interval: `${monitoring.intervalSeconds}s`, rules }] };
}
