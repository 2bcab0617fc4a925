// `pgsteady backup run`, `dump`, `list` and `drill`.
import {
  type Backup,
  type BackupType,
  type JobListener,
  backupList,
  backupListText,
  drillJson,
  drillServers,
  drillText,
  readCatalogue,
  runBackupJob,
} from '../capabilities/backup/index.js';
import { type DumpJob, type Dumps, jobToDrill, jobToDump, runDumpJob } from '../capabilities/dumps/index.js';
import { observe } from '../cluster/observe.js';
import { type Observation, liveState, writablePrimaries } from '../core/observe/state.js';
import { printable, progressBar } from '../core/report/terminal.js';
import { type Connections, withConnections } from '../core/server/connection.js';
import type { JournalEvent } from '../core/server/journal.js';
import type { Server } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import { listOf } from '../text.js';
import { type Flags, print, printAside } from './output.js';
import { type Target, targetOf } from './target.js';

function backupOf({ spec }: Target): Backup {
  if (spec.backup) return spec.backup;
  throw new PgsteadyError(
    `The spec of ${spec.name} declares no \`backup\`${spec.dumps ? ' with a `repository`' : ''}.`,
  );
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

function runOn(connections: Connections, server: Server, job: string, backup: Backup): Promise<JournalEvent> {
  return runBackupJob(connections, server, job, backup, terminalListener(`${server.name} ${job}`));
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

function onDumps(
  { spec, config }: Target,
  { format }: Flags,
  choose: (dumps: Dumps, observation: Observation) => DumpJob,
): Promise<number> {
  const { name, dumps } = spec;
  if (!dumps) throw new PgsteadyError(`The spec of ${name} declares no \`backup.dumps\`.`);
  return withConnections(spec, config, async (connections) => {
    const job = choose(dumps, await observe(spec, connections, { catalog: false }));
    const { server, reason, facts } = await runDumpJob(
      connections,
      job,
      terminalListener(`${job.server.name} ${job.job}`),
    );
    print(
      format === 'json'
        ? { version: 1, cluster: name, server, ...facts }
        : printable(`${name}: on ${server}, ${reason}\n`),
    );
    return 0;
  });
}

export function dump(file: string | undefined, flags: Flags): Promise<number> {
  const target = targetOf(file, flags.stack);
  return onDumps(target, flags, (_dumps, observation) => jobToDump(target.spec, observation));
}

export function drill(file: string | undefined, flags: Flags & { dump?: boolean }): Promise<number> {
  const target = targetOf(file, flags.stack);
  const { spec } = target;
  if (flags.dump ?? (spec.dumps && !spec.backup)) return onDumps(target, flags, jobToDrill);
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

export async function listBackups(file: string | undefined, flags: Flags): Promise<number> {
  const target = targetOf(file, flags.stack);
  const backup = backupOf(target);
  const { repository, timeZone } = backup;
  const state = await withConnections(target.spec, target.config, (connections) =>
    readCatalogue(target.spec, backup, connections),
  );
  if (state.kind === 'failed') throw new PgsteadyError(`The repository cannot be read: ${state.message}`);
  if (state.kind === 'empty') throw new PgsteadyError(`${repository.place} holds nothing of "${repository.stanza}".`);
  if (state.kind !== 'read')
    throw new PgsteadyError(`No host is set up to read ${repository.place}. Apply the spec first.`);
  const list = backupList(state, repository);
  print(flags.format === 'json' ? list : backupListText(list, timeZone));
  return 0;
}
