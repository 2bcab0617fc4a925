// The steps that give a standby its data.
import { PgsteadyError } from '../../errors.js';
import type { Footprint } from '../observe/state.js';
import type { CloneSource, OperationOf, Step } from '../plan/plan.js';
import { lackOfRoom } from '../plan/standbys/room.js';
import { type Context, isRecoverable } from './context.js';
import type { ServerControl } from './control.js';
import { awaitReplayed } from './gates.js';

/** The plan may not have known the size, or that a rewind would become a clone. */
async function requireRoom(context: Context, name: string, footprint: Footprint): Promise<void> {
  const server = context.spec.servers.find((each) => each.name === name);
  if (!server) throw new Error(`A clone was planned for ${name}, which is not in the spec.`);
  const disks = await context.control(name).disksAt([server.dataDir, ...Object.keys(footprint.tablespaces)]);
  const fault = lackOfRoom(footprint, [{ server, disks }]).get(name);
  if (fault !== undefined) throw new PgsteadyError(`${fault} Nothing was moved or copied.`);
}

export async function clone(
  context: Context,
  step: Step,
  source: CloneSource,
  aside: string | undefined,
): Promise<void> {
  const control = context.control(step.server);
  if (source.catchUpWith !== undefined) await awaitReplayed(context, source.server, source.catchUpWith);
  const footprint = await context.control(source.server).footprint();
  await requireRoom(context, step.server, footprint);
  if (aside !== undefined) await control.setAside(aside);
  await control.clone({ ...source, tablespaces: Object.keys(footprint.tablespaces) }, (fraction) =>
    context.progress.advanced(step, fraction),
  );
}

/** pg_rewind needs an ordinary session, and only a superuser gets past a database's connection limit. */
async function withoutConnectionLimit(
  source: ServerControl,
  limit: number | undefined,
  work: () => Promise<void>,
): Promise<void> {
  if (limit === undefined) return work();
  await source.execute(['alter database postgres connection limit -1']);
  try {
    await work();
  } finally {
    await source.execute([`alter database postgres connection limit ${limit}`]);
  }
}

export async function rewind(
  context: Context,
  step: Step,
  { source, walCopy, aside, connectionLimit }: OperationOf<'rewind'>,
): Promise<void> {
  // Until a checkpoint, the new primary's control file still shows the old timeline.
  await context.control(source.server).checkpoint();
  try {
    await withoutConnectionLimit(context.control(source.server), connectionLimit, () =>
      context.control(step.server).rewind(source, walCopy),
    );
  } catch (error) {
    // One that failed before it changed anything can be tried again.
    if (!isRecoverable(error) || (await context.control(step.server).data()).kind !== 'unfinished') throw error;
    context.progress.note(`${step.server} could not be rewound, so it is cloned: ${error.message}`);
    await clone(context, step, source, aside);
  }
}
