// What each setup should hold.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { passwordFile } from '../../../core/server/layout.js';
import { type Spec, lagsByDesign } from '../../../core/spec/spec.js';
import type { Files } from '../../../host/files.js';
import type { Machine } from '../../../host/machine.js';
import { type Inputs, assignments } from '../../../host/shell.js';
import { REPLICATION_ROLE, slotOf, slotSuffix } from '../../../postgres/names.js';
import { conninfo } from '../../../postgres/quote.js';
import { sessionOptions, superuserSessionOptions } from '../../../postgres/sessions.js';
import { type Setup, destinationOf, pgbackrestConf, repositoryAlias, serverSetup, walCommands } from '../host/setup.js';
import { scratchOf } from '../observe/observe.js';
import type { ServerBackupFacts, SetupFacts } from '../observe/state.js';
import { installed } from '../scripts.js';
import { secondsInWords } from '../spec/durations.js';
import { type Repository, SECRET_NAMES, type SecretName, drillSeconds } from '../spec/spec.js';
import { consentedArchive } from './keep.js';
import { holdFiles } from './versions.js';

/** One end of the SSH connections between setups. Without `facts` it cannot be changed, and its peers keep what they have. */
export interface Party {
  alias: string;
  setup: Setup;
  machine: Machine;
  facts?: SetupFacts;
  node?: Node;
}

export interface SetupDesign {
  party: Party;
  facts: SetupFacts;
  files: Files;
  peers: Party[];
  /** Whether it dials its peers, and they it. */
  needsKeys: boolean;
  secrets: SecretName[];
  directories: string[];
  repository?: Repository;
}

const DEFAULT_TUNING = { compression: 'zst', parallelism: 2 } as const;

export function partyOf(node: Node, purpose: 'backup' | 'restore' = 'backup'): Party {
  const facts = node.managed && node.prepared ? node.seen?.backup : undefined;
  const setup = serverSetup(node.name, facts?.layout.stateDir ?? '', purpose);
  return { alias: slotSuffix(node.name), setup, machine: node.server, facts, node };
}

export function hostParty(
  repository: Repository,
  setup: Setup,
  machine: Machine,
  facts: SetupFacts | undefined,
): Party {
  return { alias: repositoryAlias(repository), setup, machine, facts };
}

/** The first that is a standby runs the drills. They do not depend on the primary, so a switchover changes no file. */
export function drillServers({ servers, backup }: Spec): string[] {
  if (backup?.drill.server !== undefined) return [backup.drill.server];
  return servers.map(({ name }) => name);
}

export function mayDrill({ backup }: Spec, { name }: Node): boolean {
  return backup !== undefined && (backup.drill.server ?? name) === name;
}

function drillInputs({ spec }: Draft, node: Node, { layout }: ServerBackupFacts): Inputs {
  const { drill, schedules = [] } = spec.backup ?? {};
  const takesTurns = drill?.server === undefined && schedules.some(({ type }) => type === 'drill');
  const order = takesTurns ? spec.servers.map(({ address, port }) => `${address}/${port}`) : [];
  const rank = takesTurns ? spec.servers.findIndex(({ name }) => name === node.name) : 0;
  const seconds = drillSeconds(drill?.timeout);
  return {
    SCRATCH: scratchOf(spec, node.server),
    DRILLS: takesTurns ? 'in-turn' : mayDrill(spec, node) && 'always',
    EARLIER_SERVERS: order.slice(0, rank).join(' '),
    LATER_SERVERS: order.slice(rank + 1).join(' '),
    // No limit on a database's connections applies to a replication connection.
    PEER_LOGIN: conninfo({
      user: REPLICATION_ROLE,
      replication: 'true',
      passfile: passwordFile(layout),
      connect_timeout: '5',
    }),
    CONFIG_DIR: layout.configDir,
    DRILL_SECONDS: seconds,
    DRILL_TIME_LIMIT: secondsInWords(seconds),
    DRILL_TIMEOUT_GIVEN: drill?.timeout !== undefined,
    DRILL_CHECK: drill?.check,
    DRILL_DATABASE: drill?.database,
  };
}

function peerFiles(peers: Party[]): Files {
  const entries = peers.flatMap(({ alias, machine, facts, node }) => {
    if (!facts) return [];
    const lines = [machine.local ? '' : machine.address, facts.sshdPort ?? '', node?.server.dataDir ?? '', ''];
    const hosts = facts.hostKeys.map((key) => `${alias} ${key}\n`).join('');
    return [[`peers/${alias}`, lines.join('\n')], ...(machine.local ? [] : [[`peers/${alias}.hosts`, hosts]])];
  });
  return Object.fromEntries(entries) as Files;
}

function pick(...names: (keyof typeof installed)[]): Files {
  return Object.fromEntries(names.map((name) => [name, installed[name]]));
}

function secretsOf({ secrets }: Repository): SecretName[] {
  return SECRET_NAMES.filter((name) => secrets[name] !== undefined);
}

function ownDirectory({ s3, path, key }: Repository): string[] {
  return s3 || key !== 'backup.repository' ? [] : [path];
}

export function hostDesign(
  { spec }: Draft,
  party: Party,
  facts: SetupFacts,
  repository: Repository,
  peers: Party[],
): SetupDesign {
  const workDir = `${party.setup.directory}.work`;
  const READ_ONLY = repository.key !== 'backup.repository';
  const settings = {
    STANZA: repository.stanza,
    REPOSITORY_ID: repository.id,
    ALIAS: party.alias,
    DATA_DIR: '',
    READ_ONLY,
  };
  return {
    party,
    facts,
    peers,
    repository,
    needsKeys: true,
    secrets: secretsOf(repository),
    directories: [workDir, ...ownDirectory(repository)],
    files: {
      settings: assignments(settings),
      'pgbackrest.conf': pgbackrestConf(repository, spec.backup ?? DEFAULT_TUNING, {
        workDir,
        remote: false,
        local: false,
      }),
      ...holdFiles(spec, repository),
      ...pick('pgbackrest', 'ssh', 'gate', 'job', 'within'),
      ...peerFiles(peers),
    },
  };
}

/** With no repository, the setup serves a directory or the user's own commands. */
export function serverDesign(
  draft: Draft,
  party: Party,
  node: Node,
  facts: ServerBackupFacts,
  repository: Repository | undefined,
  peers: Party[],
): SetupDesign {
  const { spec } = draft;
  const { archive, backup } = spec;
  const { stateDir, binDir, dataDir, instance, major } = facts.layout;
  const [workDir, remote, { local }] = [`${stateDir}/work`, repository?.host !== undefined, node.server];
  const tuning = backup ?? DEFAULT_TUNING;
  const isSource = repository?.key === 'restore.from.repository';
  const { push, fetch } = walCommands(consentedArchive(draft), party.setup.directory);
  const readable = spec.servers
    .filter((server) => !lagsByDesign(server))
    .map((server) => `${slotOf(server)}:${slotSuffix(server.name)}`);
  const settings = {
    STANZA: repository?.stanza,
    REPOSITORY_ID: repository?.id,
    REPOSITORY: repository?.host && repositoryAlias(repository),
    ALIAS: party.alias,
    BIN_DIR: binDir,
    DATA_DIR: dataDir,
    WORK_DIR: workDir,
    READ_ONLY: isSource,
    SESSION_OPTIONS: superuserSessionOptions(major),
    ...(!isSource && {
      REPLICATION_ROLE,
      REPLICATION_OPTIONS: sessionOptions(major),
      PUSH_COMMAND: push,
      FETCH_COMMAND: fetch,
      DESTINATION: destinationOf(spec),
      ARCHIVE_DIRECTORY: archive?.directory,
      UNIT_PREFIX: instance && `pgsteady-${instance}`,
      PARALLELISM: tuning.parallelism,
      STANDBYS: backup?.from === 'standby' && readable.join(' '),
      ...drillInputs(draft, node, facts),
    }),
  };
  const drills = !isSource && mayDrill(spec, node) ? [scratchOf(spec, node.server)] : [];
  const archiveDirectory = isSource || archive?.directory === undefined ? [] : [archive.directory];
  const needsKeys = !local && peers.length > 0;
  return {
    party,
    facts,
    peers,
    repository,
    needsKeys,
    secrets: repository && !remote ? secretsOf(repository) : [],
    directories: [...(repository && !remote ? ownDirectory(repository) : []), ...archiveDirectory, ...drills],
    files: {
      settings: assignments(settings),
      ...holdFiles(spec, repository),
      ...pick('within'),
      ...(!isSource && pick('wal', 'event', 'job')),
      ...(repository && {
        'pgbackrest.conf': pgbackrestConf(repository, tuning, { workDir, remote, local }),
        ...pick('pgbackrest', 'recovery-fetch', 'room'),
      }),
      ...(needsKeys && pick('ssh', 'gate')),
      ...peerFiles(peers),
    },
  };
}
