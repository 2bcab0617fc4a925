import { createHash } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { observeAccess } from '../../capabilities/access/observe/observe.js';
import { STRANGER_PROBE, strangerOf } from '../../capabilities/adopt/observe/stranger.js';
import { backupProbe, observeBackups, serverBackupFacts } from '../../capabilities/backup/observe/observe.js';
import { PgsteadyError, messageOf } from '../../errors.js';
import {
  askRepmgr,
  failoverFactsOf,
  failoverProbe,
  observeWitnesses,
} from '../../capabilities/repmgr/observe/members.js';
import type { Connections } from '../server/connection.js';
import { passwordIn } from '../server/files.js';
import { HostError } from '../../host/host.js';
import { parseEvent } from '../server/journal.js';
import { parseCommandLine } from '../../postgres/command-line.js';
import { REPMGR_ROLE } from '../../postgres/names.js';
import { derivedPassword } from '../../postgres/scram.js';
import { observeProxies } from '../../capabilities/routing/observe.js';
import { softwareOf, softwareProbe } from '../../capabilities/software/observe.js';
import { type Server, type Spec, addressesIn } from '../spec/spec.js';
import { TLS_PROBE, tlsFactsOf } from '../../capabilities/tls/observe/certificates.js';
import { observeTls } from '../../capabilities/tls/observe/provided.js';
import { namesFor } from '../../capabilities/tls/spec/spec.js';
import { queryVitals } from './vitals.js';
import { disksAt, queryFootprint } from './disks.js';
import { commandLineIn, liveStateOf, queryLive } from './live.js';
import { formerServer, recordAmong, serverFor } from './members.js';
import { notePassword } from './passwords.js';
import { UNLOGGED_PROBE, dataDirectoryOf, hostFactsOf, isPrepared, recordOf, runProbe } from './probe.js';
import { markStandbysAhead } from './standbys-ahead.js';
import { type Observation, type ObservedServer, type SeenServer, liveState } from './state.js';
import { lastChangeOf, writtenConfigOf } from './written.js';
import { askFiles } from './foreign-files.js';
import { linesOf } from '../../text.js';
import { observeSecrets } from './secrets.js';
import { line } from './sections.js';

const REDIAL_MS = 2000;
const MOST_LOOKS = 4;

interface Extras {
  vitals?: boolean;
  /** Adds the size of the databases to the vitals, which takes a look at every file. */
  size?: boolean;
  /** False leaves out what only a plan needs, such as roles and databases. */
  catalog?: boolean;
}

function mayHandOver({ primary, rollout }: Spec, { name }: Server): boolean {
  return name !== primary || rollout.primaryRestart === 'switchover';
}

/** One command and one query, side by side. */
async function look(spec: Spec, connections: Connections, server: Server, extras: Extras): Promise<SeenServer> {
  const { config } = connections;
  const addresses = addressesIn(spec);
  const connection = await connections.to(server);
  // A session that is already open may not have read a reloaded configuration yet, or have its own settings hidden.
  connection.closeSql();
  const [probe, row, repmgr, vitals] = await Promise.all([
    runProbe(connection, addresses, [
      backupProbe(spec, server, config),
      STRANGER_PROBE,
      softwareProbe(spec),
      TLS_PROBE,
      failoverProbe(spec),
      ...(extras.catalog !== false && mayHandOver(spec, server) ? [UNLOGGED_PROBE] : []),
    ]),
    connection.sql().then(queryLive).catch(messageOf),
    spec.failover && askRepmgr(connection.host, connection.layout),
    extras.vitals
      ? connection
          .sql()
          .then((sql) => queryVitals(sql, extras.size))
          .catch(() => undefined)
      : undefined,
  ]);
  const { layout } = connection;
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
    server,
    host: hostFactsOf(probe, connection),
    data,
    ...recordOf(probe, layout),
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
    notifier: probe.get('notify'),
    environments: { archive: probe.get('environment.archive'), notify: probe.get('environment.notify') },
    settingNames: probe.has('setting-names') ? linesOf(line(probe, 'setting-names').toLowerCase()) : undefined,
    vitals,
    stranger: strangerOf(probe),
    backup: serverBackupFacts(probe, connection, spec, config),
    software: softwareOf(probe, layout.major),
    failover: failoverFactsOf(spec, probe, layout, password && derivedPassword(password, REPMGR_ROLE), repmgr),
    tls: tlsFactsOf(probe, layout.stateDir, namesFor(spec, server)),
    busy: holder ?? (probe.has('step-running') || probe.has('handover') ? 'a run that has died' : undefined),
  };
  return notePassword(seen, password);
}

async function observeServer(
  spec: Spec,
  connections: Connections,
  server: Server,
  extras: Extras,
): Promise<ObservedServer> {
  try {
    return await look(spec, connections, server, extras);
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    const problem = error instanceof HostError ? error.problem : 'unreadable';
    return { seen: false, server, problem, message: error.message };
  }
}

/** Just after a start or a reload, a standby that is about to dial again looks like one that cannot. */
function mayBeRedialling(servers: ObservedServer[]): boolean {
  const states = servers.flatMap((observed) => liveState(observed) ?? []);
  return (
    states.some(({ inRecovery }) => !inRecovery) &&
    states.some(({ now, loadedAt }) => now - loadedAt < REDIAL_MS) &&
    states.some(
      ({ recovery, receiver }) =>
        recovery !== undefined && ['waiting', 'replaying'].includes(recovery) && !receiver?.streaming,
    )
  );
}

/** The query came before its start, and the probe after. */
function hasJustStarted(observed: ObservedServer): boolean {
  return observed.seen && !observed.busy && /is not running|is starting up/.test(observed.sqlError ?? '');
}

/** The size takes a look at every file, so it is not asked of a healthy cluster, and a failure to give it is no fault. */
async function addFootprint(connections: Connections, servers: ObservedServer[]): Promise<void> {
  const source = servers.find((observed) => liveState(observed)?.inRecovery === false) ?? servers.find(liveState);
  const live = source && liveState(source);
  const needy = servers
    .filter((observed) => observed.seen)
    .filter((observed) => observed !== source && !observed.live?.receiver?.streaming);
  if (!live || needy.length === 0) return;
  try {
    live.footprint = await queryFootprint(await (await connections.to(source.server)).sql());
    const places = Object.keys(live.footprint.tablespaces);
    await Promise.all(
      needy.map(
        async ({ server, host }) => (host.tablespaceDisks = await disksAt(await connections.to(server), places)),
      ),
    );
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
  }
}

/** Looks at every server at once, and then at any member that the spec no longer names. */
async function observeServers(spec: Spec, connections: Connections, extras: Extras): Promise<ObservedServer[]> {
  const all = (servers: Server[]): Promise<ObservedServer[]> =>
    Promise.all(servers.map((server) => observeServer(spec, connections, server, extras)));

  let servers = await all(spec.servers);
  for (let looks = 1; looks < MOST_LOOKS && (mayBeRedialling(servers) || servers.some(hasJustStarted)); looks++) {
    await sleep(REDIAL_MS / MOST_LOOKS);
    servers = await all(spec.servers);
  }
  const members = recordAmong(spec, servers)?.members ?? [];
  const former = members.filter((member) => !serverFor(member, servers)).map((member) => formerServer(spec, member));
  const [leaving] = await Promise.all([
    all(former),
    extras.catalog !== false && addFootprint(connections, servers),
    markStandbysAhead(connections, servers),
  ]);
  return [...servers, ...leaving];
}

/** It changes nothing. */
export async function observe(spec: Spec, connections: Connections, extras: Extras = {}): Promise<Observation> {
  const looking = observeServers(spec, connections, extras);
  const [servers, backups, proxies, witnesses, access] = await Promise.all([
    looking,
    observeBackups(spec, connections, looking),
    observeProxies(spec, connections, looking),
    observeWitnesses(spec, connections, looking),
    looking.then((seen) => (extras.catalog === false ? undefined : observeAccess(spec, connections, seen))),
  ]);
  return {
    servers,
    backups,
    proxies,
    witnesses,
    access,
    tls: observeTls(spec, connections.config),
    secrets: observeSecrets(spec, connections.config),
  };
}
