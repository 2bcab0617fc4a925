// Observes one server.
import { createHash } from 'node:crypto';
import { PgsteadyError, messageOf } from '../../errors.js';
import { HostError } from '../../host/host.js';
import { isUnknownHost } from '../../host/machine.js';
import { traced } from '../../host/trace.js';
import { parseCommandLine } from '../../postgres/command-line.js';
import { derivedPassword } from '../../postgres/scram.js';
import { linesOf } from '../../text.js';
import type { Connections } from '../server/connection.js';
import { passwordIn } from '../server/files.js';
import { parseEvent } from '../server/journal.js';
import { newSettingsIn } from '../spec/setting-rules.js';
import { type Server, type Spec, addressesIn } from '../spec/spec.js';
import { parseElection } from './election.js';
import { askFiles } from './foreign-files.js';
import { commandLineIn, liveStateOf, queryLive } from './live.js';
import type { Observer } from './observer.js';
import {
  SETTING_NAMES_PROBE,
  UNLOGGED_PROBE,
  dataDirectoryOf,
  hostFactsOf,
  isPrepared,
  isSamePlace,
  recordOf,
  runProbe,
} from './probe.js';
import { line, sectionsUnder } from './sections.js';
import type { ObservedServer, SeenServer } from './state.js';
import { queryVitals } from './vitals.js';
import { lastChangeOf, writtenConfigOf } from './written.js';

export interface Extras {
  vitals?: boolean;
  /** Adds the size of the databases to the vitals, which is slow with many files. */
  size?: boolean;
  /** False leaves out what only a plan needs, such as roles and databases. */
  catalog?: boolean;
  /** For a snapshot: also what only another spec would need, such as the contents of every database. */
  thorough?: boolean;
}

/** What the servers of one observation share. */
export interface Inquiry {
  spec: Spec;
  connections: Connections;
  observers: readonly Observer[];
  extras: Extras;
  /** The replication password that each was seen to hold. */
  passwords: Map<SeenServer, string>;
}

function mayHandOver({ primary, rollout }: Spec, { name }: Server): boolean {
  return name !== primary || rollout.primaryRestart === 'switchover';
}

/** One command and one query, side by side. */
async function seeServer(inquiry: Inquiry, server: Server): Promise<SeenServer> {
  const { spec, connections, observers, extras, passwords } = inquiry;
  const { config } = connections;
  const addresses = addressesIn(spec).filter((address) => !isUnknownHost(address));
  const connection = await connections.to(server);
  // A session that is already open may not have read a reloaded configuration yet, or have its own settings hidden.
  connection.closeSql();
  const expected = connection.layout;
  const [probe, row, answers, vitals] = await Promise.all([
    runProbe(connection, addresses, [
      { script: '', inputs: { THOROUGH: extras.thorough } },
      ...(newSettingsIn(spec).length > 0 ? [SETTING_NAMES_PROBE] : []),
      ...observers.flatMap((observer) => observer.probe?.(spec, server, config) ?? []),
      ...(extras.thorough || (extras.catalog !== false && mayHandOver(spec, server)) ? [UNLOGGED_PROBE] : []),
    ]),
    traced(`the query of ${server.name}`, connection.sql().then(queryLive)).catch(messageOf),
    Promise.all(observers.map(async (observer) => observer.ask?.(spec, connection))),
    extras.vitals
      ? connection
          .sql()
          .then((sql) => queryVitals(sql, extras.size))
          .catch(() => undefined)
      : undefined,
  ]);
  const { layout } = connection;
  // The queries went to the wrong place.
  if (!isSamePlace(expected, layout)) return seeServer(inquiry, server);
  const password = passwordIn(probe.get('pgpass') ?? '');
  const live = typeof row === 'string' ? undefined : await liveStateOf(row, lastChangeOf(probe), password);
  const data = dataDirectoryOf(probe, layout);
  if (data.kind === 'cluster' && live) Object.assign(data, { position: live.position, endUnknown: false });
  const { encoding } = spec.postgres.initdb;
  let written = writtenConfigOf(probe, layout, encoding);
  // Somebody else's files have includes, and an order that only the server knows.
  if (written && live && !probe.has('pgsteady.conf'))
    written = { ...written, ...(await askFiles(await connection.sql())) };
  const holder = probe.get('lock-holder')?.replace(/^\S+ /, '').trim();
  const seen: SeenServer = {
    seen: true,
    server: layout.dataDir === server.dataDir ? server : { ...server, dataDir: layout.dataDir },
    host: hostFactsOf(probe, connection),
    data,
    ...recordOf(
      probe,
      layout,
      Object.fromEntries(observers.flatMap(({ recordKeys = {} }) => Object.entries(recordKeys))),
    ),
    prepared: isPrepared(probe, layout),
    passwordPrint: password && createHash('sha256').update(password).digest('hex'),
    written,
    configEdited: probe.has('config-edited'),
    commandLine: {
      ...parseCommandLine(probe.get('command-line') ?? '', layout.major),
      ...(typeof row !== 'string' && commandLineIn(row)),
    },
    startFailure: probe.get('work/start-failed'),
    running: probe.has('running') || live !== undefined,
    live,
    sqlError: typeof row === 'string' && probe.has('running') ? row : undefined,
    lastEvent: parseEvent(probe.get('last-event') ?? ''),
    election: parseElection(probe.get('election'), `${layout.stateDir}/work/promotion.conf`),
    environments: sectionsUnder(probe, 'environment.'),
    settingNames: probe.has('setting-names') ? linesOf(line(probe, 'setting-names').toLowerCase()) : undefined,
    vitals,

    busy: holder ?? (probe.has('step-running') || probe.has('handover') ? 'a run that has died' : undefined),
  };
  const passwordOf = (role: string): string | undefined => password && derivedPassword(password, role);
  for (const [index, observer] of observers.entries())
    Object.assign(seen, observer.serverFacts?.({ spec, config, connection, probe, passwordOf }, answers[index]));
  if (password !== undefined) passwords.set(seen, password);
  return seen;
}

export async function observeServer(inquiry: Inquiry, server: Server): Promise<ObservedServer> {
  try {
    return await seeServer(inquiry, server);
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    const problem = error instanceof HostError ? error.problem : 'unreadable';
    return { seen: false, server, problem, message: error.message };
  }
}
