// What the servers are, as seen. This is all that the planner knows of them. Only a snapshot stores it.
import type { HostProblem } from '../../host/host.js';
import type { Catalogue, Limits, Settings } from '../../postgres/catalogue.js';
import type { Lsn, WalLine } from '../../postgres/wal.js';
import type { Environments } from '../server/environment.js';
import type { ServerConfig } from '../server/files.js';
import type { JournalEvent } from '../server/journal.js';
import type { HeldRecord } from '../server/record.js';
import type { Server } from '../spec/spec.js';
import type { Election } from './election.js';
import type { ObservedSecrets } from './secrets.js';
import type { Vitals } from './vitals.js';

/** Each capability adds its own facts to this interface, and to `SeenServer`. */
export interface Observation {
  /** The spec's servers, and then the members that have left it. */
  servers: ObservedServer[];
  /** By the workstation's clock, for when no server can tell the time. */
  seenAt?: number;
  secrets?: ObservedSecrets;
}

export type ObservedServer = SeenServer | UnseenServer;

/** Nothing is known of this server: it is neither absent nor empty. */
export interface UnseenServer {
  seen: false;
  server: Server;
  problem: HostProblem;
  message: string;
}

export interface SeenServer {
  seen: true;
  /** Until it is upgraded, it has the `dataDir` of its own version. */
  server: Server;
  host: HostFacts;
  data: DataDirectory;
  record?: HeldRecord;
  /** The boot check's files say what the record does. */
  recordIntact: boolean;
  /** pgsteady's directories are there and, under systemd, the server starts at boot behind the boot check. */
  prepared: boolean;
  /** Equal on two servers when they hold the same replication password. */
  passwordPrint?: string;
  /** Absent until pgsteady has configured the server. */
  written?: WrittenConfig;
  /** Someone else has changed a configuration file since pgsteady last vouched for them, if only for a while. */
  configEdited?: boolean;
  /** The settings that its postmaster has, or last had, as arguments. */
  commandLine?: Settings;
  /** What its log said when it last failed to start, with its previous configuration too. */
  startFailure?: string;
  /** The primary whose timeline it is on, and which has lost WAL that this standby holds. */
  aheadOf?: string;
  /** A postmaster is there. It may not be answering. */
  running: boolean;
  live?: LiveState;
  /** Why a running server has no `live`. */
  sqlError?: string;
  /** The job of pgsteady's that has paused its replay, and will resume it. */
  pausedFor?: string;
  /** Who holds the lock, or has left a step running. */
  busy?: string;
  /** The last line that a run wrote to its journal. */
  lastEvent?: JournalEvent;
  /** What an election or an abandoned switchover has noted here. */
  election?: Election;
  environments?: Environments;
  /** The settings that its programs have. Known only before there is data, for a spec with one that is new to pgsteady. */
  settingNames?: string[];
  /** Asked for only by `status` and `check`. */
  vitals?: Vitals;
}

export interface Disk {
  device: string;
  freeBytes: number;
  /** Without what the file system keeps back. */
  totalBytes: number;
}

/** The bytes of a cluster's tables. */
export interface Footprint {
  dataBytes: number;
  /** Those outside the data directory, by their place. */
  tablespaces: Record<string, number>;
}

export interface HostFacts {
  /** The major version that the server has, or else the one that it would get. */
  major: number;
  installed: boolean;
  /** The major versions in the package index, if the host lacks this one. Empty when the index is. */
  offered?: number[];
  /** As `uname -sm` prints it. */
  machine: string;
  libc: string;
  /** The user who owns the data directory. */
  owner: string;
  /** Known only on a host with no data, or where a database asks for one. */
  locales?: string[];
  disk: Disk;
  walDisk?: Disk;
  /** By the place of each tablespace. Known only while the server may need a copy. */
  tablespaceDisks?: Record<string, Disk>;
  configDir: string;
  /** What else has the spec's port, if anything does. The server itself counts. */
  portUser?: string;
  /** Why the spec's `walDir` cannot be taken into use, if it is not in use already. */
  walDirProblem?: string;
  /** What each peer's address resolves to here. */
  addresses: Record<string, string[]>;
  /** Whether the server's `address` is one of this host's. Behind address translation it is not. */
  ownsAddress?: boolean;
  passwordFile: string;
  /** The records of the other servers on this host. Known only for a server with no data. */
  neighbours: HeldRecord[];
}

export type DataDirectory =
  | { kind: 'empty' }
  /** An interrupted initdb, clone or rewind of our own. */
  | { kind: 'unfinished' }
  | { kind: 'foreign'; entry: string }
  /** A stopped standby of our own, whose state cannot be read. */
  | { kind: 'damaged'; cause: string }
  | ClusterData;

export interface ClusterData extends WalLine {
  kind: 'cluster';
  major: number;
  systemId: string;
  /** standby.signal is there: the server cannot start as a primary. */
  fenced: boolean;
  /** It was promoted by hand, and its guard has fenced it for want of the lease. */
  expelled?: boolean;
  /** Stopped cleanly as a primary. */
  shutDown: boolean;
  /** From the control file: a standby does not start with less. */
  limits: Limits;
  /** Its WAL could not be read to the end, so it may go beyond `position`. */
  endUnknown?: boolean;
  /** On a stopped server, a position that its WAL does not reach beyond. */
  endsBy?: Lsn;
  segmentBytes?: number;
  /** Known only on a server that takes no sessions. */
  storedSlots?: Slot[];
  /** It has unlogged tables or sequences. Known only on a primary that may be about to hand over. */
  hasUnlogged?: boolean;
  /** Where the oldest WAL segment that it holds starts. */
  oldestWal: Lsn;
  /** Absent when the WAL is inside the data directory. */
  walDir?: string;
}

export interface WrittenConfig extends ServerConfig {
  /** The file of each setting that comes from outside pgsteady's own. */
  origins: Settings;
  /** Files with edits that `settings` does not show, such as a broken line or an `include`. */
  tampered: string[];
  /** On a server that is yet to be taken over: what it says is wrong in its files, or pgsteady cannot read in them. */
  faults?: string[];
}

export interface Slot {
  name: string;
  physical: boolean;
  active: boolean;
  /** It no longer keeps WAL. */
  lost: boolean;
  restart?: Lsn;
  /** A logical slot that this standby keeps in step with its primary's. */
  synced?: boolean;
  /** These are known only of a logical slot on a running server. With `failover`, standbys may sync it. */
  database?: string;
  plugin?: string;
  failover?: boolean;
  confirmed?: Lsn;
}

export interface Sender {
  application: string;
  state: string;
  syncState: string;
  flush: Lsn;
  replay: Lsn;
}

export interface Receiver {
  pid: number;
  streaming: boolean;
  host: string;
  port: number;
  timeline: number;
}

/** The part of a server's state that moves from moment to moment. */
export interface Replication {
  inRecovery: boolean;
  /** On a standby, the greater of what is received and replayed: after a restart the first falls back. */
  position: Lsn;
  replay: Lsn;
  /** `waiting` means that all of the WAL that it has is replayed. */
  recovery?: 'waiting' | 'replaying' | 'delayed' | 'paused';
  receiver?: Receiver;
  senders: Sender[];
  slots: Slot[];
}

export interface Override {
  role?: string;
  database?: string;
  name: string;
  value: string;
}

export interface LiveState extends Replication {
  /** The server's clock, when it started and when it last read its files, in milliseconds. */
  now: number;
  startedAt: number;
  loadedAt: number;
  version: string;
  catalogue: Catalogue;
  /** The settings in force that come from a file. */
  inForce: Settings;
  /** The files that it reads its configuration from. */
  files?: { config: string; hba: string; ident: string };
  /** Settings whose value in this session says nothing about the files. */
  masked: string[];
  /** Settings that the server itself says are waiting for a restart. */
  pendingRestart: string[];
  /** No configuration file has changed since the server last read them. */
  loaded: boolean;
  /** The replication role is as it should be, and takes this server's password. */
  roleReady: boolean;
  /** Asked of one server, and only while another may need a copy. */
  footprint?: Footprint;
  /** Every connection is taken, the reserved ones too. */
  connectionsFull?: boolean;
  preparedTransactions?: number;
  replicationOrigins?: number;
  /** What ALTER ROLE ALL has set for every session. */
  forAllRoles?: Settings;
  /** What outranks the other settings for one role in one database, and any role's or database's synchronous_commit. */
  overrides?: Override[];
  encoding?: string;
  /** That of the database `postgres`, if it has one. */
  connectionLimit?: number;
  /** The locales of databases whose sort order depends on the host's libraries. */
  versionedLocales: string[];
}

export function clusterData(observed: ObservedServer): ClusterData | undefined {
  return observed.seen && observed.data.kind === 'cluster' ? observed.data : undefined;
}

export function liveState(observed: ObservedServer): LiveState | undefined {
  return observed.seen ? observed.live : undefined;
}

export function writablePrimaries({ servers }: Observation): ObservedServer[] {
  return servers.filter((observed) => liveState(observed)?.inRecovery === false);
}

/** The time by the servers, if any answers. */
export function clockOf({ servers }: Observation): number | undefined {
  return servers.map((observed) => liveState(observed)?.now).find(Boolean);
}
