// The spec as the rest of pgsteady sees it: checked, with every default filled in and every path absolute.
import { type AccessKeys, resolveAccessKeys } from '../../capabilities/access/spec/spec.js';
import { type BackupKeys, resolveBackupKeys } from '../../capabilities/backup/spec/spec.js';
import { DEFAULT_LOCATION, type Failover, resolveFailover } from '../../capabilities/repmgr/spec/spec.js';
import type { Settings } from '../../postgres/catalogue.js';
import { type HbaRule, hbaToken, parseHbaRule } from '../../postgres/hba.js';
import type { Quorum } from '../../postgres/quorum.js';
import { parseQuantity } from '../../postgres/units.js';
import { type RoutingKeys, resolveRoutingKeys } from '../../capabilities/routing/spec/spec.js';
import { type KeyPair, type Tls, resolvePair, resolveTls } from '../../capabilities/tls/spec/spec.js';
import { type Machine, type Ssh, localPath, resolveMachine, resolveSsh } from './machine.js';
import { formatPath } from './problem.js';
import type { SpecDocument } from './schema.js';
import { resolveSettings } from './settings.js';
import { type Environment, type References, referencesIn, resolveEnvironment, textOrSecret } from './references.js';

export interface Server extends Machine {
  name: string;
  port: number;
  dataDir: string;
  walDir?: string;
  upstream?: string;
  cloneFrom?: string;
  cloneFromBackup?: boolean;
  delayMs: number;
  /** False for a delayed standby, whatever the spec says. */
  promotable: boolean;
  priority: number;
  location?: string;
  maintenance: boolean;
  settings: Settings;
  tls?: KeyPair;
}

export interface Synchronous extends Quorum {
  commit: 'on' | 'remote_write' | 'remote_apply';
}

export interface Spec extends AccessKeys, BackupKeys, RoutingKeys, References {
  name: string;
  primary: string;
  ssh: Ssh;
  servers: Server[];
  postgres: Pick<
    SpecDocument['postgres'],
    'version' | 'minorVersion' | 'packages' | 'extraPackages' | 'repository' | 'initdb'
  > & {
    settings: Settings;
    hba: HbaRule[];
    ident: string[];
  };
  replication: { synchronous?: Synchronous; maxRetainedWal: string };
  rollout: { primaryRestart: SpecDocument['rollout']['primaryRestart']; maxLagBytes: number; timeoutMs: number };
  tls: Tls;
  failover?: Failover;
  notify?: { command: string; events?: string[]; environment?: Environment };
  onDelete: SpecDocument['onDelete'];
  /** The keys with no value that erase one from an extended file, and the spec as it would be without them. */
  bareKeys?: { places: string[]; otherwise: Spec };
}

export function hbaLine(rule: SpecDocument['postgres']['hba'][number]): string {
  if (typeof rule === 'string') return rule;
  // Quoting takes the meaning from a leading +, so a group's name cannot be quoted as a whole.
  const token = (name: string): string => (name.startsWith('+') ? `+${hbaToken(name.slice(1))}` : hbaToken(name));
  const list = (names: string | string[]): string => [names].flat().map(token).join(',');
  const options = Object.entries(rule.options ?? {}).map(
    ([key, value]) => `${hbaToken(key)}=${hbaToken(textOrSecret(value))}`,
  );
  const address = rule.address === undefined ? [] : [hbaToken(rule.address)];
  return [rule.type, list(rule.database), list(rule.user), ...address, rule.method, ...options].join(' ');
}

/** Debian's tools and units read a dash in a cluster's name as a slash. */
export function instanceName(cluster: string): string {
  return cluster.replaceAll('-', '_');
}

function resolveServer(document: SpecDocument, name: string, server: SpecDocument['servers'][string]): Server {
  const { version, port } = document.postgres;
  const delayMs = parseQuantity(server.delay ?? '0', 'ms') ?? 0;
  return {
    name,
    ...resolveMachine(server, document.ssh),
    port: server.port ?? port,
    dataDir: localPath(server.dataDir ?? `/var/lib/postgresql/${version ?? ''}/${instanceName(document.name)}`),
    walDir: server.walDir && localPath(server.walDir),
    upstream: server.upstream,
    cloneFrom: typeof server.cloneFrom === 'string' ? server.cloneFrom : undefined,
    cloneFromBackup: typeof server.cloneFrom === 'object',
    delayMs,
    promotable: server.promotable && delayMs === 0,
    priority: server.priority,
    location: server.location ?? DEFAULT_LOCATION,
    maintenance: server.maintenance,
    settings: resolveSettings(server.settings, version),
    tls: resolvePair(formatPath(['servers', name, 'tls']), server.tls),
  };
}

/** Pulumi does not keep the order of keys, so servers go by name, with db2 before db10. */
function sortKey(name: string): string {
  return `${name.replace(/\d+/g, (digits) => digits.padStart(12, '0'))}\0${name}`;
}

export function resolveSpec(document: SpecDocument): Spec {
  const { name, primary, postgres, replication, rollout, onDelete } = document;
  const { version, minorVersion, packages, extraPackages, repository, initdb } = postgres;
  const retained = parseQuantity(replication.maxRetainedWal, 'B');
  return {
    name,
    primary,
    ssh: resolveSsh(document.ssh),
    servers: Object.entries(document.servers)
      .sort(([a], [b]) => (sortKey(a) < sortKey(b) ? -1 : 1))
      .map(([key, server]) => resolveServer(document, key, server)),
    postgres: {
      version,
      minorVersion,
      packages,
      extraPackages,
      repository: repository && { url: repository.url, key: repository.key && localPath(repository.key) },
      initdb,
      settings: resolveSettings(postgres.settings, version),
      hba: postgres.hba
        .map((rule) => parseHbaRule(hbaLine(rule)))
        .flatMap((parsed) => ('rule' in parsed ? parsed.rule : [])),
      ident: postgres.ident.map(({ map, system, user }) => [map, system, user].map(hbaToken).join(' ')),
    },
    replication: {
      synchronous: replication.synchronous,
      maxRetainedWal: retained === undefined ? '-1' : `${Math.ceil(retained / 1024 ** 2)}MB`,
    },
    rollout: {
      primaryRestart: rollout.primaryRestart,
      maxLagBytes: parseQuantity(rollout.maxLag, 'B') ?? 0,
      timeoutMs: parseQuantity(rollout.timeout, 'ms') ?? 0,
    },
    ...resolveAccessKeys(document),
    ...resolveBackupKeys(document),
    ...resolveRoutingKeys(document),
    tls: resolveTls(document),
    failover: resolveFailover(document),
    notify: document.notify && { ...document.notify, environment: resolveEnvironment(document.notify.environment) },
    onDelete,
    ...referencesIn(document),
  };
}

/** Of everything that connects to the servers. */
export function addressesIn({ servers, proxies, failover }: Spec): string[] {
  return [...servers, ...proxies, ...(failover?.witness ? [failover.witness] : [])].map(({ address }) => address);
}

/** Of the cluster, and of each server, role and database. */
export function everySetting({ postgres, servers, roles, databases }: Spec): [name: string, value: string][] {
  const holders = [postgres, ...servers, ...roles, ...roles.flatMap((role) => role.databases ?? []), ...databases];
  return holders.flatMap(({ settings = {} }) => Object.entries(settings));
}
