// Calls a server's own Patroni, from its host.
import * as z from 'zod';
import type { Context } from '../../../core/apply/context.js';
import { PgsteadyError } from '../../../errors.js';
import { jsonIn } from '../observe/json.js';
import { patroniScripts } from '../scripts.js';

const clusterSchema = z.object({ members: z.array(z.object({ name: z.string(), role: z.string() })) });

/** With a `body` it is a POST. Throws unless the status is 200. */
export async function callPatroni(context: Context, server: string, path: string, body?: object): Promise<string> {
  const output = await context
    .control(server)
    .run(patroniScripts.call, { ENDPOINT: path, BODY: body && JSON.stringify(body) });
  const [answer, status] = [output.slice(0, -3).trim(), output.slice(-3)];
  if (status !== '200') throw new PgsteadyError(`Patroni on ${server} answers ${status}: ${answer.slice(0, 300)}`);
  return answer;
}

/** The members that etcd says hold every acknowledged commit between them. */
export async function quorumStandbys(context: Context, server: string): Promise<string[]> {
  const { members = [] } = clusterSchema.safeParse(jsonIn(await callPatroni(context, server, '/cluster'))).data ?? {};
  return members.filter(({ role }) => role === 'quorum_standby').map(({ name }) => name);
}
