// Gives a standby its data by a command of the user's, and makes sure of the result before it can start.
import type { Context } from '../../../core/apply/context.js';
import { awaitQuorum } from '../../../core/apply/gates.js';
import type { ClusterData } from '../../../core/observe/state.js';
import { above } from '../../../core/plan/config/limits.js';
import type { OperationOf, Step } from '../../../core/plan/plan.js';
import { PgsteadyError } from '../../../errors.js';
import { type ControlFile, parseControlFile } from '../../../postgres/control-file.js';
import { type Lsn, formatLsn, parseLsn } from '../../../postgres/wal.js';
import { listOf } from '../../../text.js';
import { backupScripts } from '../scripts.js';

/** Where recovery of the copy begins. */
function startOf(description: string, control: ControlFile): { timeline: number; lsn: Lsn } {
  const checkpoint = /^CHECKPOINT LOCATION: (\S+)/m.exec(description)?.[1];
  const timeline = /^START TIMELINE: (\d+)/m.exec(description)?.[1];
  return {
    timeline: Number(timeline ?? control.timeline),
    lsn: checkpoint ? parseLsn(checkpoint) : control.checkpoint,
  };
}

/** `description` is the copy's version, control file and backup label. */
function faultOf(description: string, primary: ClusterData, position: Lsn): string | undefined {
  const [major, control] = [Number(/^PG_VERSION: (.*)/.exec(description)?.[1]), parseControlFile(description)];
  if (major !== primary.major) return `is of PostgreSQL ${major}, and the cluster runs ${primary.major}`;
  if (!control) return 'has no control file that can be read';
  if (control.systemId !== primary.systemId)
    return `is of another cluster: its system identifier is ${control.systemId}, and this cluster's is ${primary.systemId}`;
  const { timeline, lsn } = startOf(description, control);
  const end =
    timeline === primary.timeline ? position : primary.history.find((fork) => fork.timeline === timeline)?.lsn;
  if (end === undefined || lsn >= end)
    return `begins at ${formatLsn(lsn)} on timeline ${timeline}, which is no part of the primary's history`;
  // With a label, recovery itself fails unless it gets to the end of the backup on that history.
  if (timeline < primary.timeline && !/^START TIMELINE:/m.test(description))
    return 'is from before the last promotion and has no backup_label, so it may hold pages that the primary never had';
  const higher = above(control.limits, primary.limits);
  return higher.length > 0 ? `was taken with a higher ${listOf(higher)}, and would not start with today's` : undefined;
}

export async function cloneByCommand(
  context: Context,
  { command, primary, aside, keep }: OperationOf<'clone-command'>,
  { server }: Step,
): Promise<void> {
  const [control, source] = [context.control(server), context.control(primary)];
  await awaitQuorum(context, keep);
  if (aside !== undefined) {
    await control.setAside(aside);
    // It has confirmed commits until it stopped.
    await awaitQuorum(context, keep);
  }
  const description = await control.run(backupScripts.cloneCommand, { COMMAND: command });
  const [data, { position }] = await Promise.all([source.data(), source.replication()]);
  const fault = data.kind === 'cluster' ? faultOf(description, data, position) : `cannot be compared with ${primary}`;
  if (fault !== undefined)
    throw new PgsteadyError(
      `What cloneFrom.command has brought ${fault}. It was not started, and the next apply moves it aside. Take a new backup, or change the command.`,
    );
  await control.run(backupScripts.cloneFinish);
}
