// The spec as the rest of pgsteady sees it: checked, with every default filled in and every path absolute.
import type { Machine, Ssh } from '../../host/machine.js';
import type { Settings } from '../../postgres/catalogue.js';
import type { HbaRule } from '../../postgres/hba.js';
import type { Quorum } from '../../postgres/quorum.js';
import { didYouMean, listOf } from '../../text.js';
import type { Cron } from './cron.js';
import { type Needs, needed } from './needs.js';
import type { Path, Problem } from './problem.js';
import type { References } from './references.js';
import type { SpecDocument } from './schema.js';

export const DEFAULT_LOCATION = 'default';

export interface Server extends Machine {
  name: string;
  port: number;
  dataDir: string;
  walDir?: string;
  upstream?: string;
  cloneFrom?: string;
  cloneFromBackup?: boolean;
  cloneCommand?: string;
  delayMs: number;
  /** It replays the archive, and does not stream. */
  fromArchive?: true;
  /** False for a standby that lags by design, whatever the spec says. */
  promotable: boolean;
  priority: number;
  location?: string;
  maintenance: boolean;
  /** The name of its slot, where its manager dictates that. */
  slot?: string;
  settings: Settings;
}

export interface Synchronous extends Quorum {
  commit: 'on' | 'remote_write' | 'remote_apply';
}

/** A receiver of WAL that may confirm commits, and that pgsteady does not run. */
export interface External {
  name: string;
  absent: boolean;
  address: string;
  user: string;
  slot: string;
}

export interface Window {
  cron: Cron;
  lengthMs: number;
  timeZone: string;
}

export interface Postgres extends Pick<SpecDocument['postgres'], 'version' | 'initdb'> {
  settings: Settings;
  hba: HbaRule[];
  ident: string[];
}

/** Each capability adds its own keys to this interface. */
export interface Spec extends References {
  name: string;
  primary: string;
  ssh: Ssh;
  servers: Server[];
  /** They are no members, and may still stream. */
  detached?: Server[];
  postgres: Postgres;
  replication: { synchronous?: Synchronous; external?: External[]; maxRetainedWal: string };
  rollout: {
    primaryRestart: SpecDocument['rollout']['primaryRestart'];
    maxLagBytes: number;
    timeoutMs: number;
    window?: Window;
  };
  needs: Partial<Needs>;
  onDelete: SpecDocument['onDelete'];
  /** The keys with no value that erase one from an extended file, and the spec as it would be without them. */
  bareKeys?: { places: string[]; otherwise: Spec };
}

/** Debian's tools and units read a dash in a cluster's name as a slash. */
export function instanceName(cluster: string): string {
  return cluster.replaceAll('-', '_');
}

export function lagsByDesign({ delayMs, fromArchive }: Server): boolean {
  return delayMs > 0 || fromArchive === true;
}

export function externalsOf({ replication }: Spec): External[] {
  return replication.external?.filter(({ absent }) => !absent) ?? [];
}

/** Of everything that connects to the servers. */
export function addressesIn(spec: Spec): string[] {
  return [...spec.servers, ...(spec.detached ?? []), ...needed(spec, 'clients')].map(({ address }) => address);
}

/** Of the cluster, and of each server, role and database. */
export function everySetting(spec: Spec): [name: string, value: string][] {
  const holders = [spec.postgres, ...spec.servers, ...needed(spec, 'catalogObjects')];
  return holders.flatMap(({ settings = {} }) => Object.entries(settings));
}

export function isDetached({ detached = [] }: Pick<Spec, 'detached'>, name: string): boolean {
  return detached.some((server) => server.name === name);
}

export function unknownServer(spec: Spec, path: Path, name: string): Problem {
  if (isDetached(spec, name)) return { path, cause: `"${name}" is detached.`, hint: 'Name another server.' };
  const names = spec.servers.map((server) => server.name);
  const known = names.length > 0 ? `The servers are ${listOf(names)}.` : 'Add it under `servers`.';
  return { path, cause: `No server is named "${name}".`, hint: didYouMean(name, names) ?? known };
}
