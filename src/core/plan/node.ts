import type { ClusterRecord } from '../server/record.js';
import type { ClusterData, ObservedServer, SeenServer, Slot, WrittenConfig } from '../observe/state.js';
import { clusterData } from '../observe/state.js';
import { FILE_LOCATIONS, type Limits, type Settings, definitionOf } from '../../postgres/catalogue.js';
import { sameValue, sixDigits } from '../../postgres/values.js';
import { type WalLine, holdsAllOf } from '../../postgres/wal.js';
import type { Server } from '../spec/spec.js';

/** What a primary makes commits wait for, as the two settings that say so. */
export interface CommitRule {
  names: string;
  level?: string;
}

/** One server as it will be once the steps planned so far have run. */
export interface Node {
  readonly name: string;
  /** As the spec has it, but with its recorded address for as long as a new one is in doubt. */
  server: Server;
  readonly observed: ObservedServer;
  readonly seen?: SeenServer;
  /** The record names it, and the spec no longer does. */
  readonly leaving: boolean;
  /** This plan may change it. */
  managed: boolean;
  /** Why not, where the server is seen and answers. It follows the server's name in a sentence. */
  leftAloneBecause?: string;
  /** It has left the cluster. */
  retired: boolean;
  prepared: boolean;
  /** It holds, or has held, a copy of the data. */
  built: boolean;
  /** Its data as it was found. Cleared once it is known to be able to follow the primary. */
  unchecked?: ClusterData;
  hasData: boolean;
  /** Its data is a copy that this plan makes of that server. */
  copiedFrom?: Node;
  /** The limits that it had before a rewind, after which it replays WAL from before the fork. */
  rewoundFrom?: Limits;
  fenced: boolean;
  running: boolean;
  writable: boolean;
  /** The settings that it runs with, or on a stopped server would start with. */
  inForce: Settings;
  /** What `desiredSettings` gives, which nearly every question about the node starts from. */
  desired?: Settings;
  /** Its arguments, which outrank its files until it restarts. */
  commandLine: Settings;
  written?: WrittenConfig;
  loaded: boolean;
  walDir?: string;
  /** The servers that its configuration is to dial, in order. Until that is decided, it keeps what is written. */
  follows?: Node[];
  /** A failover is waiting to see where its WAL ends. */
  settling?: boolean;
  streamsFrom?: Node;
  paused: boolean;
  /** Its upstream may have removed the WAL that it needs by the time that it dials. */
  mayLackWal?: boolean;
  /** This plan has restarted it. */
  restarted?: boolean;
  /** A switchover in this plan has stopped it. */
  handedOver?: boolean;
  /** Set on a primary, whose rule changes only in a step of its own. A standby always has the spec's. */
  commitRule?: CommitRule;
  /** Written for a restart that is left to the user. */
  staged: boolean;
  slots: Map<string, Slot>;
  record?: ClusterRecord;
}

function inForceOf({ live, written }: SeenServer): Settings {
  if (!live) return written?.settings ?? {};
  const inForce: Record<string, string> = {};
  for (const [name, value] of Object.entries(live.inForce)) if (!FILE_LOCATIONS.has(name)) inForce[name] = value;
  for (const [name, value] of Object.entries(written?.settings ?? {})) {
    const definition = definitionOf(live.catalogue, name);
    // The server rewrites some text, lists no setting of a library that it has not loaded, and hides what this
    // session overrides. If it has read the files and waits for no restart, what is written is in force.
    const unreliable = !definition || definition.type === 'string' || live.masked.includes(name);
    const taken = unreliable && live.loaded && !live.pendingRestart.includes(name);
    // The server gives base units, which must not replace the user's spelling in a file that is written again.
    const respelt = name in inForce && value !== inForce[name] && sameValue(live.catalogue, name, value, inForce[name]);
    // It prints six digits of a real number.
    const rounded =
      definition?.type === 'real' &&
      sameValue(live.catalogue, name, sixDigits(live.catalogue, name, value), inForce[name]);
    if (taken || respelt || rounded) inForce[name] = value;
  }
  return inForce;
}

/** Up, but not to be asked anything: out of connections, frozen, or a primary in crash recovery. */
export function isSilent(seen: SeenServer): boolean {
  // A standby that is shutting down, or cannot become consistent, is as good as stopped.
  const betweenStates = clusterData(seen)?.fenced && /database system is/.test(seen.sqlError ?? '');
  return seen.running && !seen.live && !betweenStates;
}

export function nodeOf(observed: ObservedServer, leaving: boolean): Node {
  const { server } = observed;
  const seen = observed.seen ? observed : undefined;
  const data = clusterData(observed);
  const live = seen?.live;
  return {
    name: server.name,
    server,
    observed,
    seen,
    leaving,
    managed: seen !== undefined && !server.maintenance && !isSilent(seen),
    retired: false,
    prepared: seen?.prepared ?? false,
    built: data !== undefined,
    unchecked: data,
    hasData: data !== undefined,
    fenced: data?.fenced ?? false,
    running: live !== undefined,
    writable: live?.inRecovery === false,
    inForce: seen && data ? inForceOf(seen) : {},
    commandLine: (live && seen.commandLine) ?? {},
    written: data && seen?.written,
    loaded: live?.loaded ?? true,
    walDir: data ? data.walDir : server.walDir,
    paused: live?.recovery === 'paused',
    staged: false,
    slots: new Map(live?.slots.map((slot) => [slot.name, slot])),
    record: seen?.recordIntact && seen.record?.server === server.name ? seen.record.record : undefined,
  };
}

/** A standby that is replaying WAL, and takes no sessions until it has got far enough. */
export function isRecovering({ seen }: Node): boolean {
  return seen !== undefined && !seen.live && /database system is (?:starting up|not yet)/.test(seen.sqlError ?? '');
}

export function leaveAlone(node: Node, because: string): void {
  node.managed = false;
  node.leftAloneBecause ??= because;
}

/** What keeps the plan from changing a server, to follow its name in a sentence. */
export function whyLeftAlone({ server, seen, leftAloneBecause }: Node): string {
  if (server.maintenance) return 'is in maintenance';
  if (!seen) return 'cannot be reached';
  return leftAloneBecause ?? (isSilent(seen) ? `does not answer (${seen.sqlError ?? ''})` : 'is left as it is');
}

/** A delayed or paused standby may not stream for a long time, so nothing ever waits for it. */
export function isSlow(node: Node): boolean {
  return node.server.delayMs > 0 || node.paused || node.mayLackWal === true;
}

/** The WAL that it was seen to hold. */
export function lineOf(node: Node): WalLine {
  return clusterData(node.observed) ?? { timeline: 0, history: [], position: 0 };
}

/** Whether `holder` is known to have all of the WAL that this server has. */
export function isCoveredBy(node: Node, holder: WalLine): boolean {
  return !clusterData(node.observed)?.endUnknown && holdsAllOf(holder, lineOf(node));
}

export function timelineOf(node: Node | undefined): number {
  return (node && clusterData(node.observed)?.timeline) ?? 0;
}

export function namesOf(nodes: readonly Node[]): string[] {
  return nodes.map(({ name }) => name);
}
