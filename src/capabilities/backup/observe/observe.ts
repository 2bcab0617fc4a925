// Looks at the setups and the repositories. Stored secrets are compared here, so none is sent anywhere.
import type { ProbePart } from '../../../core/observe/probe.js';
import { type Probe, line, sectionsFrom, sectionsUnder } from '../../../core/observe/sections.js';
import type { ObservedServer } from '../../../core/observe/state.js';
import type { Connection, Connections } from '../../../core/server/connection.js';
import { parseEvent } from '../../../core/server/journal.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import { SOUND_UNIT } from '../../../host/files.js';
import { type Host, type Shell, shellOn } from '../../../host/host.js';
import type { Machine } from '../../../host/machine.js';
import type { StackConfig } from '../../../host/secrets.js';
import type { Inputs } from '../../../host/shell.js';
import { linesOf, shortHash } from '../../../text.js';
import { destinationOf, hostSetup, secretFileName, secretIn } from '../host/setup.js';
import { backupScripts } from '../scripts.js';
import { type Repository, SECRET_NAMES } from '../spec/spec.js';
import { catalogueOf, probeCatalogue, repositoryStateOf } from './catalogue.js';
import { secretsOf } from './secrets.js';
import type { BackupObservation, ObservedHost, ServerBackupFacts, SetupFacts, TimerFacts } from './state.js';

/** A repository that is down must not hold up a failover for long. */
const PATIENCE_SECONDS = 10;

const HUNG = { kind: 'failed', message: 'archive.directory does not answer.' } as const;

/** What read-lib.sh needs. */
export function readInputs(repository: Repository | undefined, machine: Machine, config: StackConfig): Inputs {
  const key = machine.local ? secretsOf(repository, config).values.encryptionKey : undefined;
  const path = repository && !repository.s3 && repository.path;
  return {
    STANZA: repository?.stanza,
    REPOSITORY_ID: repository?.id,
    REPOSITORY_PATH: path,
    SHARED_PATH: path,
    LOCAL: machine.local,
    LOCAL_KEY: key,
    KEY_MISSING: repository?.secrets.encryptionKey !== undefined && key === undefined,
    PATIENCE: PATIENCE_SECONDS,
  };
}

export function scratchOf({ backup, name }: Spec, server: Server): string {
  const directory = backup?.drill.directory;
  return directory === undefined ? `${server.dataDir}.drill` : `${directory}/${name}-${shortHash(server.name)}`;
}

export function backupProbe(spec: Spec, server: Server, config: StackConfig): ProbePart {
  const { archive, backup, restore } = spec;
  const reads = backup !== undefined && !backup.repository.host;
  const inputs = readInputs(backup?.repository, server, config);
  return {
    script: backupScripts.probeServer,
    inputs: {
      ...inputs,
      SHARED_PATH: reads ? inputs.SHARED_PATH : archive?.directory,
      STANZA: (backup ?? restore)?.repository.stanza,
      DECLARED: (archive ?? restore) !== undefined,
      READS: reads,
      KEEP_SECONDS: archive?.keepSeconds,
      DESTINATION: destinationOf(spec),
      TIME_ZONE: backup?.timeZone,
      SCRATCH: scratchOf(spec, server),
    },
  };
}

function setupFactsOf(probe: Probe, host: Host, repository: Repository | undefined, config: StackConfig): SetupFacts {
  const all = sectionsUnder(probe, 'setup:');
  const { values } = secretsOf(repository, config);
  const storedSecrets = SECRET_NAMES.filter((name) => secretFileName(name) in all);
  const keys = Object.entries(sectionsUnder(probe, 'setup:keys/')).map(
    ([name, text]) => [name.replace(/\.pub$/, ''), text.trim().split(' ').slice(0, 2).join(' ')] as const,
  );
  return {
    files: Object.fromEntries(Object.entries(all).filter(([name]) => !/^(?:keys\/|conf\.d\/secret-)/.test(name))),
    publicKeys: Object.fromEntries(keys),
    authorized: linesOf(line(probe, 'authorized')),
    storedSecrets,
    staleSecrets: storedSecrets.filter(
      (name) => name in values && values[name] !== secretIn(all[secretFileName(name)], name),
    ),
    pgbackrest: /^pgBackRest (\S+)/.exec(line(probe, 'pgbackrest'))?.[1],
    holdLifted: probe.has('hold-lifted'),
    hostKeys: host.hostKeys,
    sshdPort: host.sshdPort,
    repository: repository ? repositoryStateOf(probe, repository) : probe.has('info') ? HUNG : { kind: 'unknown' },
    sharedPath: {
      exists: probe.has('has-shared-path'),
      hasStanza: probe.has('sees-stanza'),
      fileSystem: linesOf(line(probe, 'file-system')).at(-1),
    },
  };
}

function timersOf(probe: Probe): Record<string, TimerFacts> {
  const states = line(probe, 'timers').split('\n\n').map(linesOf);
  return Object.fromEntries(
    linesOf(line(probe, 'timers-changed')).map((row) => {
      const [name = '', seconds] = row.split(' ');
      const state = states.find((lines) => lines.includes(`Id=${name}`));
      return [name, { running: SOUND_UNIT.every((fact) => state?.includes(fact)), since: Number(seconds) * 1000 }];
    }),
  );
}

/** Undefined for a server that has nothing to do with archiving, and never had. */
export function serverBackupFacts(
  probe: Probe,
  { host, layout }: Connection,
  spec: Spec,
  config: StackConfig,
): ServerBackupFacts | undefined {
  if (!probe.has('queue') && !probe.has('restore-setup')) return undefined;
  const [now, count, oldest, since] = line(probe, 'queue').split(' ');
  const fetched = (key: string): string | undefined =>
    new RegExp(`\\b${key} (\\w+)`).exec(line(probe, 'archive-fetch'))?.[1];
  const error = probe.get('archive-failing')?.replace(/^\d+\n/, '');
  return {
    ...setupFactsOf(probe, host, spec.backup?.repository, config),
    layout,
    now: Number(now) * 1000,
    hasRestoreSetup: probe.has('restore-setup'),
    hasScratch: probe.has('has-scratch'),
    hasOverageWal: probe.has('overage-wal'),
    unknownZone: probe.has('unknown-zone'),
    units: sectionsUnder(probe, 'unit:'),
    timers: timersOf(probe),
    overrides: linesOf(line(probe, 'overrides')),
    verified: probe.get('archive-verified'),
    checkedTimeline: probe.has('archive-timeline') ? Number.parseInt(line(probe, 'archive-timeline'), 16) : undefined,
    queue: oldest === undefined ? undefined : { count: Number(count), oldest, since: Number(since) * 1000, error },
    archiveLacksNext: fetched('lacks') !== undefined && fetched('lacks') === fetched('segment'),
    jobRunning: probe.has('job-running'),
    lastBackup: parseEvent(line(probe, 'last-backup.json')),
    lastGapCheck: parseEvent(line(probe, 'last-close-gap.json')),
    lastDrill: parseEvent(line(probe, 'last-drill.json')),
  };
}

async function observeHost(
  connections: Connections,
  machine: Machine,
  repository: Repository,
  probeWith: (shell: Shell, inputs: Inputs) => Promise<Probe>,
): Promise<{ observed: ObservedHost; probe?: Probe }> {
  try {
    const host = await connections.hostOf(machine);
    const inputs = readInputs(repository, machine, connections.config);
    const probe = await probeWith(shellOn(host), { ...inputs, READ_WITH: hostSetup(repository, machine).directory });
    return { observed: { seen: true, ...setupFactsOf(probe, host, repository, connections.config) }, probe };
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    return { observed: { seen: false, message: error.message } };
  }
}

async function observeSource(
  spec: Spec,
  connections: Connections,
  servers: readonly ObservedServer[],
): Promise<BackupObservation['source']> {
  const repository = spec.restore?.repository;
  const machine = repository?.host ?? servers.find(({ server, seen }) => seen && server.name === spec.primary)?.server;
  if (!repository || !machine || servers.some((observed) => observed.seen && observed.data.kind === 'cluster'))
    return undefined;
  const { observed, probe } = await observeHost(connections, machine, repository, (shell, inputs) =>
    probeCatalogue(shell, machine.host, { ...inputs, WITH_SETUP: true, MAJOR: spec.postgres.version }),
  );
  return { host: repository.host && observed, catalogue: probe ? catalogueOf(probe, repository) : { kind: 'unknown' } };
}

/** The repository host is looked at while the servers are. */
export async function observeBackups(
  spec: Spec,
  connections: Connections,
  servers: Promise<readonly ObservedServer[]>,
): Promise<BackupObservation> {
  const [own, source] = [spec.backup?.repository, spec.restore?.repository];
  const machine = own?.host;
  const [ofHost, observedSource] = await Promise.all([
    machine &&
      observeHost(connections, machine, own, (shell, inputs) =>
        sectionsFrom(shell, machine.host, backupScripts.probeHost, inputs),
      ),
    servers.then((seen) => observeSource(spec, connections, seen)),
  ]);
  return {
    repositoryHost: ofHost?.observed,
    source: observedSource,
    unresolved: { ...secretsOf(own, connections.config).problems, ...secretsOf(source, connections.config).problems },
  };
}
