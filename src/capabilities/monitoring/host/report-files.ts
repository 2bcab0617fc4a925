// The timer by which a server has pgBadger read its log.
import { calendarsOf } from '../../../core/server/calendar.js';
import type { Layout } from '../../../core/server/layout.js';
import { type Files, managedFile, unitFile, unitText } from '../../../host/files.js';
import { assignments } from '../../../host/shell.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { slotSuffix } from '../../../postgres/names.js';
import type { Monitoring } from '../spec/spec.js';
import { type SiteLayout } from './layout.js';
import { REPORT_PROGRAM } from './programs.js';
import type { WatchedServer } from './watched.js';

/** What a report has sections for. None takes a restart, and the spec's own values win. */
export const LOG_SETTINGS: Settings = {
  log_min_duration_statement: '1s',
  log_autovacuum_min_duration: '1s',
  log_checkpoints: 'on',
  log_lock_waits: 'on',
  log_temp_files: '0',
  lc_messages: 'C',
};

export function reportsDirectory({ stateDir }: Layout): string {
  return `${stateDir}/work/reports`;
}

export function reportUnit({ prefix }: SiteLayout, server: string): string {
  return `${prefix}-report-${slotSuffix(server)}`;
}

export function reportFiles(
  site: SiteLayout,
  { cron, timeZone, keepDays }: NonNullable<Monitoring['logReports']>,
  { server, layout }: WatchedServer,
): Files {
  const [unit, script] = [reportUnit(site, server.name), `${site.directory}/report-${slotSuffix(server.name)}.sh`];
  const inputs = assignments({
    SERVER: server.name,
    BIN_DIR: layout.binDir,
    DATA_DIR: layout.dataDir,
    CONFIG_DIR: layout.configDir,
    LOG_FILE: layout.logFile,
    REPORTS_DIR: reportsDirectory(layout),
    KEEP_DAYS: keepDays,
  });
  return {
    [`${site.directory}/log-report.sh`]: REPORT_PROGRAM,
    [script]: managedFile([`${inputs}. ${site.directory}/log-report.sh`]),
    [unitFile(`${unit}.service`)]: unitText({
      Unit: [`Description=A report by pgBadger on the log of ${layout.instance ?? ''}`],
      Service: [
        'Type=oneshot',
        'User=postgres',
        `ExecStart=/bin/bash ${script}`,
        'Nice=19',
        'IOSchedulingClass=idle',
        'OOMScoreAdjust=500',
        'TimeoutStartSec=12h',
      ],
    }),
    [unitFile(`${unit}.timer`)]: unitText({
      Timer: [
        `# ${cron.line}`,
        ...calendarsOf(cron, timeZone).map((event) => `OnCalendar=${event}`),
        'AccuracySec=1s',
        'Persistent=true',
      ],
      Install: ['WantedBy=timers.target'],
    }),
  };
}
