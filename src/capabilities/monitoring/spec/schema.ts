// The key `monitoring`.
import * as z from 'zod';
import { choice, duration, fault, port, secret, text } from '../../../core/spec/fields.js';
import { machineFields } from '../../../core/spec/machine.js';
import { age, cronLine, timeZone } from '../../../core/spec/schedule-fields.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import { DAY } from '../../../core/spec/time-zone.js';

const days = age(DAY, 'Give a whole number of days, such as 30d.');
const seconds = age(1000, 'Give a whole number of seconds, such as 15s or 5min.');

const alertmanager = text(
  /^(?:https?:\/\/)?(?:[\w.-]+|\[[\da-fA-F:]+\]):\d{1,5}$/,
  fault('This is not the address of an Alertmanager.', 'Write HOST:PORT, or https://HOST:PORT.'),
);

const prometheus = z.strictObject({
  ...machineFields,
  port: port().default(9090).describe('Where it answers, with TLS and the password.'),
  retention: days.default('15d').describe('How long it keeps the metrics.'),
  alertmanagers: z
    .array(alertmanager)
    .default([])
    .describe('Where it sends alerts, each as `HOST:PORT` or `https://HOST:PORT`.'),
});

const query = z.strictObject({
  sql: z
    .string()
    .min(1)
    .describe('One SELECT. Its last column is the value, and any others are labels. It may give up to 100 rows.'),
  database: text().default('postgres').describe('Where it runs, read-only, as the role `pgsteady_queries`.'),
  help: text().optional().describe('What the metric means.'),
  servers: choice(['primary', 'all']).default('primary').describe('Which servers run it.'),
  every: seconds.default('1min').describe('How often.'),
  timeout: duration().default('5s').describe('It is cancelled after this.'),
});

const monitoring = z.strictObject({
  prometheus: prometheus.optional().describe('A host on which to run a Prometheus for this cluster.'),
  password: secret
    .optional()
    .describe('That of the user `metrics`, for a Prometheus or Grafana of your own. By default it is generated.'),
  port: port().default(9930).describe('Where each machine serves all of its metrics.'),
  interval: seconds
    .default('15s')
    .describe('Between scrapes. A critical alert fires after 4 of these, and a warning after 8.'),
  thresholds: z
    .record(z.string(), text())
    .default({})
    .describe("`WARNING,CRITICAL` for the alerts and for `check`, by the name of its flag, as in `lag: '64MB,1GB'`."),
  runbook: text(/^[^\s#{}]+$/, fault('This is not a link to a page.', 'Give a URL with no #.'))
    .default('docs/troubleshooting.md')
    .describe('Where you keep a copy of the troubleshooting page. Each alert links to a section of it.'),
  queries: z
    .record(z.string(), query)
    .default({})
    .describe('Metrics of your own. Each is named `pgsteady_query_` and its key.'),
  logReports: z
    .strictObject({
      cron: cronLine().default('30 3 * * *').describe('When each server makes one, of its log since the last.'),
      timeZone: timeZone().default('UTC').describe('The zone of `cron`.'),
      keep: days.default('30d').describe('How long reports stay. The newest always does.'),
    })
    .optional()
    .describe('Reports by pgBadger, which `pgsteady report` fetches.'),
});

export const monitoringKeys = {
  monitoring: monitoring.optional().describe('Metrics and alerts for Prometheus, and reports on the logs.'),
};

export type MonitoringDocument = SpecDocument<typeof monitoringKeys>;
