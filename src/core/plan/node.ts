import type { Limits, Settings } from '../../postgres/catalogue.js';
import { inForceOf, isSilent } from '../observe/in-force.js';
import {
  type ClusterData,
  type LiveState,
  type ObservedServer,
  type SeenServer,
  type Slot,
  type WrittenConfig,
  clusterData,
} from '../observe/state.js';
import type { ClusterRecord } from '../server/record.js';
import type { Server } from '../spec/spec.js';

/** What a primary makes commits wait for, as the two settings that say so. */
export interface CommitRule {
  names: string;
  level?: string;
}

/** `leaving` is a member that the record names and the spec no longer does. It is `retired` once the plan has removed it. */
type Membership = 'staying' | 'leaving' | 'retired';

/** `because` follows the server's name in a sentence. */
type Control = { kind: 'managed' } | { kind: 'left alone'; because?: string };

/** A `fenced` copy has standby.signal, and cannot start as a primary. */
type Data =
  | { kind: 'none' }
  | { kind: 'own'; fenced: boolean }
  | { kind: 'cloned'; fenced: boolean; source: Node }
  | { kind: 'rewound'; fenced: boolean; source: Node; formerLimits: Limits };

type Postmaster = { role: 'stopped' } | { role: 'standby'; streamsFrom?: Node; paused: boolean } | { role: 'primary' };

function postmasterOf(live: LiveState | undefined): Postmaster {
  if (!live) return { role: 'stopped' };
  return live.inRecovery ? { role: 'standby', paused: live.recovery === 'paused' } : { role: 'primary' };
}

/**
 * One server as it will be once the steps planned so far have run. Its state changes only through the methods, so
 * that, for one, a stopped server neither streams nor takes writes.
 */
export class Node {
  readonly name: string;
  readonly seen?: SeenServer;
  /** As the spec has it, but with its recorded address for as long as a new one is in doubt. */
  server: Server;
  /** pgsteady's directories and the boot check are there. */
  prepared: boolean;
  record?: ClusterRecord;
  readonly slots: Map<string, Slot>;
  /** Those of the spec's external receivers, which are not someone else's. */
  externalSlots: ReadonlySet<string> = new Set();
  walDir?: string;
  /** Its copy of this cluster, before any step. */
  foundData?: ClusterData;
  /** The same, until it is known to be able to follow the primary. */
  unchecked?: ClusterData;
  /** Its upstream may have removed the WAL that it needs by the time that it dials. */
  mayLackWal = false;

  /** The settings that it runs with, or on a stopped server would start with. */
  inForce: Settings;
  /** What `desiredSettings` gives, which nearly every question about the node starts from. */
  desired?: Settings;
  /** Its arguments, which outrank its files until it restarts. */
  commandLine: Settings;
  written?: WrittenConfig;
  loaded: boolean;
  /** Its files are `staged` for a restart that is left to the user, or `settling` while a failover sees where its WAL ends. */
  files: 'usual' | 'staged' | 'settling' = 'usual';
  /** The servers that its configuration is to dial, in order. Until that is decided, it keeps what is written. */
  follows?: Node[];
  /** Set on a primary, whose rule changes only in a step of its own. A standby always has the spec's. */
  commitRule?: CommitRule;

  private membership: Membership;
  private control: Control;
  private data: Data;
  private postmaster: Postmaster;
  /** What has stopped it in this plan, for it to start again. */
  private stoppedBy?: 'restart' | 'latest switchover';

  /** `wasBuilt` is the record's word that it has held a copy of the data. */
  constructor(
    readonly observed: ObservedServer,
    membership: 'staying' | 'leaving',
    private readonly wasBuilt: boolean,
  ) {
    const { server } = observed;
    const seen = observed.seen ? observed : undefined;
    const data = clusterData(observed);
    const live = seen?.live;
    this.name = server.name;
    this.seen = seen;
    this.server = server;
    this.membership = membership;
    this.control = { kind: seen && !server.maintenance && !isSilent(seen) ? 'managed' : 'left alone' };
    this.data = data ? { kind: 'own', fenced: data.fenced } : { kind: 'none' };
    this.postmaster = postmasterOf(live);
    this.prepared = seen?.prepared ?? false;
    this.record = seen?.recordIntact && seen.record?.server === server.name ? seen.record.record : undefined;
    this.slots = new Map(live?.slots.map((slot) => [slot.name, slot]));
    this.walDir = data ? data.walDir : server.walDir;
    this.foundData = this.unchecked = data;
    this.inForce = seen && data ? inForceOf(seen) : {};
    this.commandLine = (live && seen.commandLine) ?? {};
    this.written = data && seen?.written;
    this.loaded = live?.loaded ?? true;
  }

  get leaving(): boolean {
    return this.membership !== 'staying';
  }

  get retired(): boolean {
    return this.membership === 'retired';
  }

  /** This plan may change it. */
  get managed(): boolean {
    return this.control.kind === 'managed';
  }

  get leftAloneBecause(): string | undefined {
    return this.control.kind === 'left alone' ? this.control.because : undefined;
  }

  get hasData(): boolean {
    return this.data.kind !== 'none';
  }

  /** It holds, or has held, a copy of the data. */
  get built(): boolean {
    return this.wasBuilt || this.hasData;
  }

  get fenced(): boolean {
    return this.data.kind !== 'none' && this.data.fenced;
  }

  /** Its data is a clone or a rewind that this plan makes from that server. */
  get copiedFrom(): Node | undefined {
    return 'source' in this.data ? this.data.source : undefined;
  }

  /** The limits that it had before a rewind, after which it replays WAL from before the fork. */
  get rewoundFrom(): Limits | undefined {
    return this.data.kind === 'rewound' ? this.data.formerLimits : undefined;
  }

  get running(): boolean {
    return this.postmaster.role !== 'stopped';
  }

  get writable(): boolean {
    return this.postmaster.role === 'primary';
  }

  get streamsFrom(): Node | undefined {
    return this.postmaster.role === 'standby' ? this.postmaster.streamsFrom : undefined;
  }

  get paused(): boolean {
    return this.postmaster.role === 'standby' && this.postmaster.paused;
  }

  get restarted(): boolean {
    return this.stoppedBy !== undefined;
  }

  /** It was the source of this plan's latest switchover. */
  get handedOver(): boolean {
    return this.stoppedBy === 'latest switchover';
  }

  leaveAlone(because?: string): void {
    this.control = { kind: 'left alone', because: this.leftAloneBecause ?? because };
  }

  retire(): void {
    this.membership = 'retired';
    this.stop();
  }

  /** Its directory has been put to another use, and whatever runs there is not this cluster's. */
  disown(): void {
    this.leaveAlone();
    this.stop();
    this.data = { kind: 'none' };
    this.foundData = this.unchecked = undefined;
  }

  takeFirstData(): void {
    this.data = { kind: 'own', fenced: false };
  }

  /** A clone, or with `formerLimits` a rewind. Either leaves it stopped and fenced, with no configuration. */
  takeCopyOf(source: Node, formerLimits?: Limits): void {
    this.stop();
    this.data = formerLimits
      ? { kind: 'rewound', fenced: true, source, formerLimits }
      : { kind: 'cloned', fenced: true, source };
    this.inForce = {};
    this.unchecked = this.written = undefined;
    this.slots.clear();
  }

  /** Or restarts. A stopped server comes up as a standby that streams from no one. */
  start(): void {
    if (!this.writable) this.postmaster = { role: 'standby', streamsFrom: this.streamsFrom, paused: false };
    this.commandLine = {};
    this.walDir = this.server.walDir;
    if (this.files === 'staged') this.files = 'usual';
  }

  stop(): void {
    this.postmaster = { role: 'stopped' };
  }

  /** Only a running standby streams. */
  streamFrom(upstream: Node | undefined): void {
    if (this.postmaster.role === 'standby') this.postmaster.streamsFrom = upstream;
  }

  takeWrites(): void {
    this.unfence();
    this.postmaster = { role: 'primary' };
  }

  fence(): void {
    this.stop();
    this.commitRule = undefined;
    if (this.data.kind !== 'none') this.data.fenced = true;
  }

  unfence(): void {
    if (this.data.kind !== 'none') this.data.fenced = false;
  }

  noteRestart(): void {
    this.stoppedBy ??= 'restart';
  }

  noteSwitchoverFrom(source: Node): void {
    if (source === this) this.stoppedBy = 'latest switchover';
    else if (this.handedOver) this.stoppedBy = 'restart';
  }
}
