// The systemd units that run backups with no workstation there. job-schedule.sh says how they work together.
import { calendarsOf } from '../../../core/server/calendar.js';
import type { Layout } from '../../../core/server/layout.js';
import type { Cron } from '../../../core/spec/cron.js';
import { type Files, unitText } from '../../../host/files.js';
import { JOB_TYPES, type JobType } from '../spec/schema.js';
import type { Backup } from '../spec/spec.js';

export function unitPrefix({ instance }: Layout): string {
  return `pgsteady-${instance ?? ''}`;
}

export function backupTimerOf(layout: Layout, type: JobType): string {
  return `${unitPrefix(layout)}-${type}.timer`;
}

/** For a timer that also fires, once, for a time that it has missed. */
export function calendarLines(crons: readonly Cron[], timeZone: string): string[] {
  return [
    ...crons.flatMap((cron) => [
      `# ${cron.line}`,
      ...calendarsOf(cron, timeZone).map((event) => `OnCalendar=${event}`),
    ]),
    'AccuracySec=1s',
    'Persistent=true',
  ];
}

export function timerUnit(description: string, lines: string[]): string {
  return unitText({ Unit: [`Description=${description}`], Timer: lines, Install: ['WantedBy=timers.target'] });
}

export function unitsFor({ schedules, timeZone }: Backup, layout: Layout): Files {
  const prefix = unitPrefix(layout);
  const instance = layout.instance ?? '';
  const service = (unit: string[], job: string, extra: string[] = []): string =>
    unitText({
      Unit: unit,
      Service: ['Type=oneshot', 'User=postgres', `ExecStart=${layout.stateDir}/backup/job ${job}`, ...extra],
    });
  const units: Record<string, string> = {
    [`${prefix}-jobs.service`]: service(
      [
        `Description=Run the backups and drills of ${instance} that are due`,
        `After=postgresql@${layout.major}-${instance}.service`,
        'StartLimitIntervalSec=0',
      ],
      'run-due',
      // It runs every minute, and only what it has to say belongs in the journal.
      ['Nice=10', 'SyslogLevel=notice', 'LogLevelMax=notice'],
    ),
    [`${prefix}-jobs.timer`]: timerUnit(`Catch up on the backups of ${instance} after a promotion or downtime`, [
      'OnActiveSec=1min',
      'OnUnitInactiveSec=1min',
      'AccuracySec=10s',
    ]),
  };
  for (const type of JOB_TYPES) {
    const crons = schedules.filter((schedule) => schedule.type === type).map(({ cron }) => cron);
    if (crons.length === 0) continue;
    const what = `${type === 'drill' ? 'restore drill' : `${type} backup`} of ${instance}`;
    units[`${prefix}-${type}.service`] = service(
      [`Description=Note that a ${what} is due`, `Wants=${prefix}-jobs.service`, `Before=${prefix}-jobs.service`],
      `mark-due ${type}`,
    );
    units[backupTimerOf(layout, type)] = timerUnit(`The ${what}`, calendarLines(crons, timeZone));
  }
  return units;
}

/** The cron lines and the zone that a timer was made from. */
export function scheduleIn(timerFile: string | undefined): string | undefined {
  const lines = [...(timerFile ?? '').matchAll(/^# ([\d*].*)$/gm)].map(([, line]) => line);
  return lines.length === 0
    ? undefined
    : `${lines.join('; ')} ${/^OnCalendar=.* (\S+)$/m.exec(timerFile ?? '')?.[1] ?? ''}`;
}
