// What `pgsteady backup dump`, and a drill of a dump, do on the hosts.
import { type Observation, type SeenServer, liveState, writablePrimaries } from '../../core/observe/state.js';
import type { Connections } from '../../core/server/connection.js';
import { type JournalEvent, parseEvent, whoAmI } from '../../core/server/journal.js';
import { layoutInputs } from '../../core/server/layout.js';
import type { Server, Spec } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import { shellOn } from '../../host/host.js';
import { type JobListener, listeningTo } from '../backup/index.js';
import { dumpsIn } from './observe.js';
import { dumpScripts } from './scripts.js';
import { type Dumps, spareStandbys } from './spec.js';

export interface DumpJob {
  server: Server;
  job: 'dump' | 'dump-drill';
  dump?: string;
}

/** By the same rule as the timers. */
export function jobToDump(spec: Spec, observation: Observation): DumpJob {
  const streams = ({ name }: Server): boolean =>
    observation.servers.some((observed) => observed.server.name === name && liveState(observed)?.receiver?.streaming);
  const [primary, rival] = writablePrimaries(observation);
  const server = spareStandbys(spec).find(streams) ?? (rival ? undefined : primary?.server);
  if (server) return { server, job: 'dump' };
  throw new PgsteadyError(`${rival ? 'More than one' : 'No'} server is taking writes. See \`pgsteady status\`.`);
}

/** Of the servers that can read the newest dump: backup.drill.server, or else a standby. */
export function jobToDrill({ directory, drill }: Dumps, observation: Observation): DumpJob {
  const rank = ({ server, live }: SeenServer): number => (server.name === drill.server ? 0 : live?.inRecovery ? 1 : 2);
  const usable = dumpsIn(observation).filter(({ reader }) => !reader.server.maintenance);
  const [chosen] = usable
    .filter(({ dump }) => dump.name === usable[0]?.dump.name)
    .sort((a, b) => rank(a.reader) - rank(b.reader));
  if (!chosen) throw new PgsteadyError(`No server has a dump in ${directory}. Take one with \`pgsteady backup dump\`.`);
  return { server: chosen.reader.server, job: 'dump-drill', dump: chosen.dump.name };
}

export async function runDumpJob(
  connections: Connections,
  { server, job, dump }: DumpJob,
  listener: JobListener,
): Promise<JournalEvent> {
  const { host, layout } = await connections.to(server);
  const inputs = { ...layoutInputs(layout), JOB: job, DUMP: dump, WHO: whoAmI() };
  const event = parseEvent(await shellOn(host).run(dumpScripts.runJob, inputs, listeningTo(listener)));
  if (!event) throw new PgsteadyError(`${server.name} did not say how the job ended. See \`pgsteady status\`.`);
  return event;
}
