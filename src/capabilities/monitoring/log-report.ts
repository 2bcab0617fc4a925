// Fetches a report of pgBadger's.
import type { Connection } from '../../core/server/connection.js';
import type { Spec } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import { shellOn } from '../../host/host.js';
import { siteLayout } from './host/layout.js';
import { reportUnit, reportsDirectory } from './host/report-files.js';
import { monitoringScripts } from './scripts.js';
import { logReportsOf } from './spec/spec.js';

export interface LogReport {
  /** When it was made, as in 20260301T033000Z. */
  made: string;
  html: string;
  /** A new one was asked for, and nothing has been logged since this one. */
  isOld: boolean;
}

export function requireLogReports(spec: Spec): void {
  if (!logReportsOf(spec))
    throw new PgsteadyError('This spec has no log reports. On SSH hosts, `monitoring.logReports` asks for them.');
}

/** With `now`, the server makes one first. */
export async function newestReport(spec: Spec, connection: Connection, now: boolean): Promise<LogReport | undefined> {
  const output = await shellOn(connection.host).run(monitoringScripts.fetchReport, {
    REPORTS_DIR: reportsDirectory(connection.layout),
    REPORT_UNIT: now && `${reportUnit(siteLayout(spec.name, 'exporters'), connection.server.name)}.service`,
  });
  const [heading, made, old] = /^(\w+)\.html( old)?\n/.exec(output) ?? [];
  return heading === undefined || made === undefined
    ? undefined
    : { made, html: output.slice(heading.length), isOld: old !== undefined };
}
