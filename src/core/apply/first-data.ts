import { PgsteadyError } from '../../errors.js';
import type { RecordWrite } from '../plan/plan.js';
import type { Context } from './context.js';
import { writeRecords } from './record.js';

/** Has `make` create the first data directory of a cluster, and records whose it is. */
export async function makeFirstData(
  context: Context,
  server: string,
  { aside, write }: { aside?: string; write: RecordWrite },
  make: () => Promise<unknown>,
): Promise<void> {
  const control = context.control(server);
  // First as a claim on the directories, and then as the mark of a built cluster.
  await writeRecords(context, write);
  if (aside !== undefined) await control.setAside(aside);
  await make();
  const data = await control.data();
  if (data.kind !== 'cluster') throw new PgsteadyError('No cluster was left behind.');
  context.built = data;
  await writeRecords(context, write);
}
