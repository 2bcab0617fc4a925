import { PgsteadyError } from '../../errors.js';
import { allSettled } from '../../promises.js';
import type { OperationOf, RecordWrite } from '../plan/plan.js';
import type { Context } from './context.js';
import { awaitQuorum } from './gates.js';

export async function writeRecords(context: Context, { record, servers }: RecordWrite): Promise<void> {
  const { systemId, timeline } = context.built ?? {};
  const stamped =
    timeline === undefined || record.systemId !== undefined
      ? record
      : { ...record, systemId, promotion: { ...record.promotion, timeline } };
  const write = (server: string): Promise<void> => context.control(server).writeRecord(stamped);
  for (const first of servers.slice(0, 1)) await write(first);
  await allSettled(servers.slice(1).map(write));
}

export async function record(
  context: Context,
  { write, confirm, seal, unlessStreaming }: OperationOf<'record'>,
): Promise<void> {
  await awaitQuorum(context, confirm, true);
  if (confirm && seal) await context.control(confirm.primary).sealConfig();
  for (const standby of unlessStreaming?.standbys ?? []) {
    const { receiver } = await context.control(standby).replication();
    if (receiver?.streaming && receiver.host === unlessStreaming?.address && receiver.port === unlessStreaming.port) {
      throw new PgsteadyError(
        `${standby} streams from ${unlessStreaming.from} again, so that is alive. The failover is called off.`,
      );
    }
  }
  await writeRecords(context, write);
}
