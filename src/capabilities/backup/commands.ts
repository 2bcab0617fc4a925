// What `pgsteady backup` does on the hosts.
import { runProbe } from '../../core/observe/probe.js';
import type { Connections } from '../../core/server/connection.js';
import { type JournalEvent, parseEvent, whoAmI } from '../../core/server/journal.js';
import { layoutInputs } from '../../core/server/layout.js';
import type { Server, Spec } from '../../core/spec/spec.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import { shellOn } from '../../host/host.js';
import { type JobListener, explaining, listeningTo } from './apply/jobs.js';
import { hostSetup, serverSetup } from './host/setup.js';
import { type CatalogueState, catalogueOf, probeCatalogue } from './observe/catalogue.js';
import { readInputs } from './observe/observe.js';
import { backupScripts } from './scripts.js';
import type { Backup } from './spec/spec.js';

export async function runBackupJob(
  connections: Connections,
  server: Server,
  job: string,
  { repository }: Backup,
  jobListener: JobListener,
): Promise<JournalEvent> {
  const { host, layout } = await connections.to(server);
  const inputs = { ...layoutInputs(layout), JOB: job, RECORDED: true, WHO: whoAmI() };
  const listener = listeningTo(jobListener);
  const event = parseEvent(await explaining(repository, shellOn(host).run(backupScripts.runJob, inputs, listener)));
  if (!event) throw new PgsteadyError(`${server.name} did not say how the job ended. See \`pgsteady status\`.`);
  return event;
}

/** From the repository host, or else from the first server that can read it: a list matters most when servers are gone. */
export async function readCatalogue(
  spec: Spec,
  { repository }: Backup,
  connections: Connections,
): Promise<CatalogueState> {
  const [{ host }, { config }] = [repository, connections];
  if (host) {
    const inputs = {
      ...readInputs(repository, host, config),
      READ_WITH: hostSetup(repository, host).directory,
      WITH_SETUP: false,
    };
    return catalogueOf(await probeCatalogue(shellOn(await connections.hostOf(host)), host.host, inputs), repository);
  }
  let best: CatalogueState | undefined;
  for (const server of spec.servers.toSorted(
    (a, b) => Number(b.name === spec.primary) - Number(a.name === spec.primary),
  )) {
    try {
      const connection = await connections.to(server);
      await runProbe(connection, []);
      const READ_WITH = serverSetup(server.name, connection.layout.stateDir).directory;
      const inputs = { ...readInputs(repository, server, config), READ_WITH, WITH_SETUP: false };
      const state = catalogueOf(await probeCatalogue(shellOn(connection.host), server.host, inputs), repository);
      if (state.kind === 'read') return state;
      best ??= state;
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      best ??= { kind: 'failed', message: messageOf(error) };
    }
  }
  return best ?? { kind: 'unknown' };
}
