// cluster.json, which tells a member's guard of the others.
import type { Layout } from '../../../core/server/layout.js';
import type { Synchronous } from '../../../core/spec/spec.js';
import type { Files } from '../../../host/files.js';
import { superuserSessionOptions } from '../../../postgres/sessions.js';
import type { Failover } from '../spec/spec.js';
import { failoverLayout } from './layout.js';

/** Version 1 has no `voterLists`, `maxLag`, `watchdog` or `hooks`, and comes with a guard that needs none. */
const CLUSTER_FILE_VERSION = 2;

/** A member, as the scripts on another know it. */
export interface Peer {
  name: string;
  /** repmgr's id and name for it. */
  id: number;
  nodeName: string;
  priority: number;
  location: string;
  votes: boolean;
  witness?: boolean;
  delayed?: boolean;
  stateDir: string;
  /** How repmgr's role logs in to it. */
  link: string;
  /** The primary_conninfo with which the reader would stream from it. */
  stream?: string;
  slot?: string;
  /** The standby that it cascades from. */
  upstream?: string;
  /** What its commits wait for, as the primary. */
  quorum?: Synchronous;
  /** The slots that it makes as it is promoted, for receivers that are no members. */
  externalSlots?: string[];
}

export interface Membership {
  members: readonly Peer[];
  /** The voters' ids. While they change by more than one, a lease takes a majority of the old list too. */
  voterLists: number[][];
}

export interface ClusterFile
  extends Membership, Pick<Failover, 'detectSeconds' | 'rejoins' | 'historyDays' | 'maxLag' | 'watchdog'> {
  version: number;
  /** Of repmgrd's settings, those that the guard carries out. */
  hooks: { validation?: string; notification?: string; events?: string };
}

export function voterIds(peers: readonly Peer[]): number[] {
  return peers.filter(({ votes }) => votes).map(({ id }) => id);
}

/** `unit` is the member's PostgreSQL. */
export function clusterFile(
  layout: Layout,
  failover: Failover,
  self: Peer,
  membership: Membership,
  unit: string,
): string {
  const { daemonUnit, leaseFile } = failoverLayout(layout);
  const { binDir, dataDir, configDir, major } = layout;
  const { detectSeconds, rejoins, historyDays, maxLag, watchdog, settings } = failover;
  const hooks = {
    validation: settings.failover_validation_command,
    notification: settings.event_notification_command,
    events: settings.event_notifications,
  };
  const policy: ClusterFile = {
    version: CLUSTER_FILE_VERSION,
    detectSeconds,
    rejoins,
    historyDays,
    maxLag,
    watchdog,
    hooks,
    ...membership,
  };
  const places = { binDir, dataDir, configDir, unit, daemonUnit, leaseFile };
  const sessionOptions = superuserSessionOptions(major);
  return `${JSON.stringify({ self: self.name, ...places, sessionOptions, ...policy }, null, 2)}\n`;
}

export function textOf(files: Files, name: string): string {
  return Object.entries(files).find(([path]) => path.endsWith(`/${name}`))?.[1] ?? '';
}

/** One that is missing or damaged says nothing, and the plan writes it again. */
export function clusterFileIn(files: Files): Partial<ClusterFile> {
  try {
    return (JSON.parse(textOf(files, 'cluster.json')) as Partial<ClusterFile> | null) ?? {};
  } catch {
    return {};
  }
}
