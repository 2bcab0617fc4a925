// Makes a data directory from a backup.
import { randomUUID } from 'node:crypto';
import type { Context } from '../../../core/apply/context.js';
import { makeFirstData } from '../../../core/apply/first-data.js';
import type { OperationOf, Step } from '../../../core/plan/plan.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import { MINUTE, formatTime } from '../../../core/spec/time-zone.js';
import { parseTime } from '../../../core/spec/time.js';
import { PgsteadyError } from '../../../errors.js';
import { renderSettings } from '../../../postgres/conf-file.js';
import { formatBytes } from '../../../postgres/units.js';
import { listOf } from '../../../text.js';
import { catalogueOf, probeCatalogue } from '../observe/catalogue.js';
import { readInputs } from '../observe/observe.js';
import { walSizesFor } from '../plan/wal-size.js';
import { chooseBackup, damageWarning, targetSettings } from '../plan/window.js';
import { backupScripts } from '../scripts.js';
import { explaining, listeningTo } from './jobs.js';
import { listenerFor, runJob } from './run-job.js';

const LONGEST_QUIET_MS = 15 * MINUTE;

/** A plan that could not read the repository did not know the size of its segments. */
function requireWalSizes({ postgres }: Spec, server: Server, segmentBytes: number): void {
  const declared = { ...postgres.settings, ...server.settings };
  const lacking = Object.entries(walSizesFor(segmentBytes)).filter(([name]) => !(name in declared));
  if (lacking.length === 0) return;
  const lines = listOf(lacking.map(([name, value]) => `\`${name}: ${value}\``));
  throw new PgsteadyError(
    `The backup has WAL segments of ${formatBytes(segmentBytes)}, so the server would not start. Add ${lines} to postgres.settings.\nNo data was written.`,
  );
}

export async function restore(context: Context, step: Step, operation: OperationOf<'restore'>): Promise<void> {
  const { restore: wanted, servers } = context.spec;
  const server = servers.find(({ name }) => name === step.server);
  if (!wanted || !server) throw new Error('A restore was planned for a spec that has none.');
  const { repository, target } = wanted;
  const control = context.control(server.name);
  const inputs = {
    ...readInputs(repository, server, context.config),
    READ_WITH: operation.setup.directory,
    WITH_SETUP: false,
    MAJOR: operation.major,
  };
  const catalogue = catalogueOf(await probeCatalogue(control, server.host, inputs), repository);
  if (catalogue.kind !== 'read')
    throw new PgsteadyError(catalogue.kind === 'failed' ? catalogue.message : `${repository.place} cannot be read.`);
  const reach = chooseBackup(catalogue, { ...wanted, backup: operation.label ?? wanted.backup }, operation.major);
  if (typeof reach === 'string') throw new PgsteadyError(`${reach}\nNo data was written.`);

  const { backup, lastSegment, missing, until } = reach;
  const instant = parseTime(target.time ?? '')?.instant;
  const toTheEnd = [target.time, target.lsn, target.xid, target.name].every((given) => given === undefined);
  if (operation.label === undefined) {
    requireWalSizes(context.spec, server, catalogue.segmentBytes);
    context.progress.note(`restoring backup ${backup.label}, of ${formatTime(backup.ended)}`);
    const damage = damageWarning(catalogue, reach);
    if (damage !== undefined) context.progress.note(`warning: ${damage}`);
    if (toTheEnd && missing !== undefined)
      context.progress.note(`warning: the archive lacks ${missing}, so the restore ends at ${formatTime(until)}.`);
  }
  await makeFirstData(context, server.name, operation, () => {
    const script = control.run(
      backupScripts.restore,
      {
        PURPOSE: 'restore',
        LABEL: backup.label,
        LAST_SEGMENT: lastSegment,
        AS_STANDBY: false,
        TARGET_CONF: renderSettings(targetSettings(target, reach)).join('\n'),
        QUIET_SINCE: instant !== undefined && missing === undefined && formatTime(instant - LONGEST_QUIET_MS),
        BACKUP_END: formatTime(backup.ended),
        TO_THE_END: toTheEnd,
      },
      listeningTo(listenerFor(context, step)),
    );
    return explaining(repository, script);
  });
}

/** It replays up to a point made just now, so that it has every commit so far, and needs no more than today's limits. */
export async function cloneFromBackup(
  context: Context,
  step: Step,
  { label, primary, aside }: OperationOf<'clone-backup'>,
): Promise<void> {
  const control = context.control(step.server);
  const point = `pgsteady-${randomUUID()}`;
  await runJob(context, step, `flush-wal ${point}`, { server: primary });
  if (aside !== undefined) await control.setAside(aside);
  const target = renderSettings({ recovery_target_name: point, recovery_target_action: 'shutdown' }).join('\n');
  const inputs = {
    PURPOSE: 'backup',
    LABEL: label,
    AS_STANDBY: true,
    TARGET_CONF: target,
    QUIET_SINCE: false,
  };
  const script = control.run(backupScripts.restore, inputs, listeningTo(listenerFor(context, step)));
  await explaining(context.spec.backup?.repository, script);
}
