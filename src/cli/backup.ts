// `pgsteady backup run`, `list` and `drill`.
import { type Flags, print, printAside } from './output.js';
import { type Target, targetOf } from './target.js';
import { PgsteadyError, messageOf } from '../errors.js';
import { type Connections, withConnections } from '../core/server/connection.js';
import { shellOn } from '../host/host.js';
import { type JournalEvent, parseEvent, whoAmI } from '../core/server/journal.js';
import { layoutInputs } from '../core/server/layout.js';
import { observe } from '../core/observe/observe.js';
import { runProbe } from '../core/observe/probe.js';
import { liveState, writablePrimaries } from '../core/observe/state.js';
import { printable, progressBar } from '../core/report/terminal.js';
import type { Server } from '../core/spec/spec.js';
import { listOf } from '../text.js';
import { type JobListener, explaining, listeningTo } from '../capabilities/backup/apply/jobs.js';
import { backupScripts } from '../capabilities/backup/scripts.js';
import { hostSite, serverSite } from '../capabilities/backup/host/site.js';
import { type CatalogueState, catalogueOf, probeCatalogue } from '../capabilities/backup/observe/catalogue.js';
import { readInputs } from '../capabilities/backup/observe/observe.js';
import { drillServers } from '../capabilities/backup/plan/site-design.js';
import { backupList, backupListText } from '../capabilities/backup/report/list.js';
import { drillJson, drillText } from '../capabilities/backup/report/summary.js';
import type { BackupType } from '../capabilities/backup/spec/schema.js';
import type { Backup } from '../capabilities/backup/spec/spec.js';

function backupOf({ spec }: Target): Backup {
  if (spec.backup) return spec.backup;
  throw new PgsteadyError(`The spec of ${spec.name} declares no \`backup\`.`);
}

/** A terminal gets a live bar, and a log a line for each quarter. */
function terminalListener(label: string): JobListener {
  const { stderr } = process;
  let quarter = 0;
  return {
    advanced: (fraction) => {
      const line = `${printable(label)} ${progressBar(fraction)}`;
      if (stderr.isTTY) printAside(`\r\x1b[K${line}${fraction === 1 ? '\n' : ''}`);
      else if (Math.floor(fraction * 4) > quarter) printAside(`${line}\n`);
      quarter = Math.floor(fraction * 4);
    },
    note: (message) => printAside(`${printable(message)}\n`),
  };
}

async function runOn(
  connections: Connections,
  server: Server,
  job: string,
  { repository }: Backup,
): Promise<JournalEvent> {
  const { host, layout } = await connections.to(server);
  const inputs = { ...layoutInputs(layout), JOB: job, RECORDED: true, WHO: whoAmI() };
  const listener = listeningTo(terminalListener(`${server.name} ${job}`));
  const event = parseEvent(await explaining(repository, shellOn(host).run(backupScripts.runJob, inputs, listener)));
  if (!event) throw new PgsteadyError(`${server.name} did not say how the job ended. See \`pgsteady status\`.`);
  return event;
}

export function runBackup(file: string | undefined, flags: Flags & { type: BackupType }): Promise<number> {
  const target = targetOf(file, flags.stack);
  const backup = backupOf(target);
  return withConnections(target.spec, target.config, async (connections) => {
    const [primary, rival] = writablePrimaries(await observe(target.spec, connections, { catalog: false }));
    if (!primary || rival)
      throw new PgsteadyError(`${rival ? 'More than one' : 'No'} server is taking writes. See \`pgsteady status\`.`);
    const event = await runOn(connections, primary.server, `backup ${flags.type}`, backup);
    const label = String(event.facts?.backup ?? '');
    const damaged = event.facts?.damaged === label;
    print(
      flags.format === 'json'
        ? { version: 1, cluster: target.spec.name, label, damaged }
        : `${target.spec.name}: backup ${label} is done${damaged ? ', and is damaged' : ''}\n`,
    );
    return 0;
  });
}

export function drill(file: string | undefined, flags: Flags): Promise<number> {
  const target = targetOf(file, flags.stack);
  const { spec } = target;
  const backup = backupOf(target);
  return withConnections(spec, target.config, async (connections) => {
    const { servers } = await observe(spec, connections, { catalog: false });
    const candidates = servers.filter(({ server }) => drillServers(spec).includes(server.name));
    const usable = candidates.filter(({ seen, server }) => seen && !server.maintenance);
    const chosen = usable.find((observed) => liveState(observed)?.inRecovery !== false) ?? usable[0];
    if (!chosen)
      throw new PgsteadyError(
        `No server can run the drill: ${listOf(drillServers(spec))} ${candidates.length > 1 ? 'are' : 'is'} out of reach or in maintenance. See backup.drill.server.`,
      );
    const result = drillJson(await runOn(connections, chosen.server, 'drill', backup));
    const text = `${spec.name}: the drill ${drillText(result, backup.timeZone)}\n`;
    print(flags.format === 'json' ? { version: 1, cluster: spec.name, ...result } : printable(text));
    return 0;
  });
}

/** From the repository host, or else from the first server that can read it: a list matters most when servers are gone. */
async function readCatalogue(
  { spec, config }: Target,
  { repository }: Backup,
  connections: Connections,
): Promise<CatalogueState> {
  const { host } = repository;
  if (host) {
    const inputs = {
      ...readInputs(repository, host, config),
      READ_WITH: hostSite(repository, host).directory,
      WITH_SITE: false,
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
      const READ_WITH = serverSite(server.name, connection.layout.stateDir).directory;
      const inputs = { ...readInputs(repository, server, config), READ_WITH, WITH_SITE: false };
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

export async function listBackups(file: string | undefined, flags: Flags): Promise<number> {
  const target = targetOf(file, flags.stack);
  const backup = backupOf(target);
  const { repository, timeZone } = backup;
  const state = await withConnections(target.spec, target.config, (connections) =>
    readCatalogue(target, backup, connections),
  );
  if (state.kind === 'failed') throw new PgsteadyError(`The repository cannot be read: ${state.message}`);
  if (state.kind === 'empty') throw new PgsteadyError(`${repository.place} holds nothing of "${repository.stanza}".`);
  if (state.kind !== 'read')
    throw new PgsteadyError(`No host is set up to read ${repository.place}. Apply the spec first.`);
  const list = backupList(state, repository);
  print(flags.format === 'json' ? list : backupListText(list, timeZone));
  return 0;
}
