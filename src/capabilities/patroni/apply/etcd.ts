// The steps for etcd. Each asks etcd what is left to do, so that one which was cut short can be run again.
import { randomUUID } from 'node:crypto';
import * as z from 'zod';
import type { Context } from '../../../core/apply/context.js';
import { waitFor } from '../../../core/apply/wait.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import { PgsteadyError } from '../../../errors.js';
import { fileInputs } from '../../../host/files.js';
import type { Inputs } from '../../../host/shell.js';
import { etcdFiles, membershipFile, peerUrl } from '../host/etcd-files.js';
import { etcdInputs } from '../host/layout.js';
import { etcdMembersSchema, etcdStatusSchema } from '../observe/etcd.js';
import { jsonIn } from '../observe/json.js';
import { patroniScripts } from '../scripts.js';
import type { EtcdMember } from '../spec/spec.js';

type Listed = z.output<typeof etcdMembersSchema>['members'][number];

const refusalSchema = z.object({ message: z.string() });
const alarmsSchema = z.object({ alarms: z.array(z.object({ memberID: z.string(), alarm: z.string() })).default([]) });

function portOf({ spec }: Context): number {
  return spec.patroni?.ownEtcd?.port ?? 0;
}

async function runOn(context: Context, member: EtcdMember, script: string, inputs: Inputs = {}): Promise<string> {
  return (await context.machine(member)).run(script, { ...etcdInputs(context.spec.name, portOf(context)), ...inputs });
}

async function call(context: Context, member: EtcdMember, path: string, body: object = {}): Promise<unknown> {
  const answer = jsonIn(
    await runOn(context, member, patroniScripts.etcdCall, { ENDPOINT: path, BODY: JSON.stringify(body) }),
  );
  const refusal = refusalSchema.safeParse(answer).data?.message;
  if (refusal !== undefined || answer === undefined)
    throw new PgsteadyError(`etcd on ${member.name}: ${refusal ?? 'no answer'}`);
  return answer;
}

async function listed(context: Context, through: EtcdMember): Promise<Listed[]> {
  return etcdMembersSchema.parse(await call(context, through, 'cluster/member/list')).members;
}

async function entryOf(context: Context, member: EtcdMember, through: EtcdMember): Promise<Listed | undefined> {
  return (await listed(context, through)).find(({ peerURLs }) => peerURLs.includes(peerUrl(member, portOf(context))));
}

async function start(context: Context, member: EtcdMember, MEMBERSHIP?: string): Promise<void> {
  const files = etcdFiles(context.spec.name, member, portOf(context));
  await runOn(context, member, patroniScripts.etcdMember, { ...fileInputs(files), MEMBERSHIP });
}

function awaitQuorumOn(context: Context, member: EtcdMember): Promise<void> {
  return waitFor(context, `etcd on ${member.name} to be in touch with a majority`, async () => {
    return etcdStatusSchema.parse(await call(context, member, 'maintenance/status')).leader !== undefined;
  });
}

/** etcd refuses a change of members until all have been in touch for five seconds, so each is tried until it holds. */
function expel(context: Context, member: EtcdMember, through: EtcdMember): Promise<void> {
  return waitFor(context, `etcd to let ${member.name} go`, async () => {
    const entry = await entryOf(context, member, through);
    if (entry) await call(context, through, 'cluster/member/remove', { ID: entry.ID });
    return true;
  });
}

export async function foundEtcd(context: Context, { member, stop }: OperationOf<'found-etcd'>): Promise<void> {
  for (const other of stop) await runOn(context, other, patroniScripts.etcdSetAside);
  await start(context, member, membershipFile({ [member.address]: peerUrl(member, portOf(context)) }, randomUUID()));
  await awaitQuorumOn(context, member);
}

export async function joinEtcd(context: Context, { member, through }: OperationOf<'join-etcd'>): Promise<void> {
  const url = peerUrl(member, portOf(context));
  await runOn(context, member, patroniScripts.etcdSetAside);
  await expel(context, member, through);
  await waitFor(context, `etcd to take ${member.name} in`, async () => {
    if (!(await entryOf(context, member, through)))
      await call(context, through, 'cluster/member/add', { peerURLs: [url], isLearner: true });
    return true;
  });
  const peers = (await listed(context, through)).map(
    ({ name = member.address, peerURLs: [peer] }) => [name, peer] as const,
  );
  await start(context, member, membershipFile(Object.fromEntries(peers)));
  await awaitQuorumOn(context, member);
  await waitFor(context, `${member.name} to catch up with etcd`, async () => {
    const entry = await entryOf(context, member, through);
    if (entry?.isLearner) await call(context, through, 'cluster/member/promote', { ID: entry.ID });
    return entry !== undefined;
  });
}

export async function startEtcd(context: Context, { member, awaitsQuorum }: OperationOf<'start-etcd'>): Promise<void> {
  await start(context, member);
  if (awaitsQuorum) await awaitQuorumOn(context, member);
}

export async function removeEtcd(
  context: Context,
  { member, through, stops }: OperationOf<'remove-etcd'>,
): Promise<void> {
  if (through) await expel(context, member, through);
  if (stops) await runOn(context, member, patroniScripts.etcdRemove);
  if (through) await awaitQuorumOn(context, through);
}

export async function compactEtcd(context: Context, { members }: OperationOf<'compact-etcd'>): Promise<void> {
  const [first] = members;
  if (!first) return;
  const { revision } = etcdStatusSchema.parse(await call(context, first, 'maintenance/status')).header;
  await call(context, first, 'kv/compaction', { revision, physical: true }).catch((error: unknown) => {
    if (!(error instanceof PgsteadyError && error.message.includes('has been compacted'))) throw error;
  });
  // A member answers no one meanwhile.
  for (const member of members) await call(context, member, 'maintenance/defragment');
  const { alarms } = alarmsSchema.parse(await call(context, first, 'maintenance/alarm', { action: 'GET' }));
  for (const alarm of alarms.filter((each) => each.alarm === 'NOSPACE'))
    await call(context, first, 'maintenance/alarm', { action: 'DEACTIVATE', ...alarm });
}
