// What `check` says of archiving and backups.
import type { Results, Subject } from '../../core/report/check/result.js';
import type { Measure } from '../../core/report/check/thresholds.js';
import { backupFindings, clockIn, repositoryIn } from './plan/health.js';

export const BACKUP_MEASURES: Record<string, Measure> = {
  'archive-backlog': { unit: 'count', usual: '10,100', about: 'segments that wait to be archived' },
  'backup-age': { unit: 'time', usual: '8d,15d', about: 'since the last backup; with a schedule, only if given' },
};

export function* backupChecks(subject: Subject): Results {
  const { spec, observation, thresholds, watched } = subject;
  for (const { kind, message, server, critical = kind !== 'backup' } of backupFindings(spec, observation))
    yield {
      check: kind === 'version' ? 'repository' : kind,
      level: critical ? 'critical' : 'warning',
      server,
      message,
    };
  for (const { server, backup } of watched.filter(({ live }) => spec.archive && live?.inRecovery === false))
    yield subject.measure(
      'archive-backlog',
      server.name,
      backup?.queue?.count ?? 0,
      (count) => `${count} WAL files wait to be archived`,
    );
  const repository = repositoryIn(observation);
  if (!spec.backup || repository.kind === 'failed' || repository.kind === 'unknown') return;
  const last = repository.kind === 'read' ? repository.backups.findLast(({ damaged }) => !damaged) : undefined;
  if (!last) {
    const taken = repository.kind === 'read' && repository.backups.length > 0;
    yield { check: 'backup-age', level: 'critical', message: `there is no ${taken ? 'sound ' : ''}backup` };
    return;
  }
  const age = Math.max(0, Math.round(((clockIn(observation) ?? last.ended) - last.ended) / 1000));
  const result = subject.measure('backup-age', undefined, age, (time) => `the last backup is ${time} old`);
  // A schedule says by itself when a backup is overdue.
  const scheduled =
    spec.backup.schedules.some(({ type }) => type !== 'drill') && !spec.servers.some(({ local }) => local);
  yield scheduled && !thresholds['backup-age']?.given ? { ...result, level: 'ok' } : result;
}
