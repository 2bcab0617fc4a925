// Monitoring, with every default filled in.
import { type Cron, parseCron } from '../../../core/spec/cron.js';
import { resolveMachine, resolveSecret } from '../../../core/spec/machine.js';
import type { Spec } from '../../../core/spec/spec.js';
import { DAY, zoneNamed } from '../../../core/spec/time-zone.js';
import type { Machine } from '../../../host/machine.js';
import type { Secret } from '../../../host/secrets.js';
import { milliseconds } from '../../../postgres/units.js';
import type { MonitoringDocument } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec {
    monitoring?: Monitoring;
  }
}

/** Each is a user of the host too, and so logs in with no password. */
export const EXPORTER_ROLE = 'pgsteady_monitor';
export const QUERY_ROLE = 'pgsteady_queries';
/** Each role logs in as the host's user of its name. */
export const HOST_USERS = [EXPORTER_ROLE, QUERY_ROLE] as const;
/** For HTTP. */
export const METRICS_USER = 'metrics';

export interface Prometheus {
  machine: Machine;
  port: number;
  retentionDays: number;
  alertmanagers: string[];
}

export interface Query {
  /** Its key in the spec. */
  name: string;
  sql: string;
  database: string;
  help: string;
  onStandbys: boolean;
  everySeconds: number;
  timeoutMs: number;
}

export interface Monitoring {
  /** Some Prometheus is to read the metrics. Without one, no exporter runs. */
  isScraped: boolean;
  prometheus?: Prometheus;
  password?: Secret;
  port: number;
  intervalSeconds: number;
  /** By the name of the flag of `check`. */
  thresholds: Record<string, string>;
  runbook: string;
  queries: Query[];
  logReports?: { cron: Cron; timeZone: string; keepDays: number };
}

/** A query runs inside another. What has no quote or asterisk cannot be the end of a literal or of a block comment. */
const STATEMENT_END = /;(?:[\s;]|--[^\n'"$*]*(?:\n|$))*$/;

/** The spec's other keys are in camel case, so that is taken too. */
export function flagNamed(key: string): string {
  return key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
}

export function resolveMonitoring({ monitoring, ssh }: MonitoringDocument): Partial<Spec> {
  if (!monitoring) return {};
  const { prometheus, password, port, interval, thresholds, runbook, queries, logReports } = monitoring;
  return {
    monitoring: {
      isScraped: prometheus !== undefined || password !== undefined,
      prometheus: prometheus && {
        machine: resolveMachine(prometheus, ssh),
        port: prometheus.port,
        retentionDays: milliseconds(prometheus.retention) / DAY,
        alertmanagers: prometheus.alertmanagers,
      },
      password: password && resolveSecret(password),
      port,
      intervalSeconds: milliseconds(interval) / 1000,
      thresholds: Object.fromEntries(Object.entries(thresholds).map(([key, levels]) => [flagNamed(key), levels])),
      runbook,
      queries: Object.entries(queries).map(([name, { sql, database, help = name, servers, every, timeout }]) => ({
        name,
        sql: sql.replace(STATEMENT_END, '').trimEnd(),
        database,
        help,
        onStandbys: servers === 'all',
        everySeconds: milliseconds(every) / 1000,
        timeoutMs: milliseconds(timeout),
      })),
      logReports: logReports && {
        cron: parseCron(logReports.cron),
        timeZone: zoneNamed(logReports.timeZone) ?? 'UTC',
        keepDays: milliseconds(logReports.keep) / DAY,
      },
    },
  };
}

/** Undefined unless exporters are to run. */
export function scraped({ monitoring, servers }: Spec): Monitoring | undefined {
  return monitoring?.isScraped && !servers.some(({ local }) => local) ? monitoring : undefined;
}

export function logReportsOf({ monitoring, servers }: Spec): Monitoring['logReports'] {
  return servers.some(({ local }) => local) ? undefined : monitoring?.logReports;
}
