// A plan is plain data. What `apply` needs in order to carry a step out is its `operation`, which is never printed.
import type { Limits, Settings } from '../../postgres/catalogue.js';
import type { Quorum } from '../../postgres/quorum.js';
import type { Lsn } from '../../postgres/wal.js';
import type { ServerConfig } from '../server/files.js';
import type { ClusterRecord } from '../server/record.js';
import type { Part } from './parts.js';

export const IMPACTS = ['none', 'reload', 'standby-restart', 'write-pause', 'destructive'] as const;
export type Impact = (typeof IMPACTS)[number];

export function disturbs(impact: Impact): boolean {
  return impact !== 'none' && impact !== 'reload';
}

/** The settings by which standbys find their upstream. The steps' reasons say that in words. */
export const PLUMBING = new Set(['primary_conninfo', 'primary_slot_name']);

/** A warning or a refusal. `token` is the consent that would let the plan go ahead. */
export interface Notice {
  message: string;
  server?: string;
  token?: string;
}

/** An absent `before` is an addition, and an absent `after` a removal. */
export interface Change {
  /** Such as `setting` or `role`. With `hba`, `ident` or a kind that ends in `-line`, the values are lines of the file `name`. */
  kind: string;
  name: string;
  before?: string;
  after?: string;
  /** Whether it takes effect only at a restart. */
  restart?: boolean;
  /** Where `before` was set, if that was outside pgsteady. */
  origin?: string;
  /** Why pgsteady has chosen `after`, which the spec does not give. */
  why?: string;
}

/** A key of the spec that has changed. Its values may be printed. */
export interface Edit {
  key: string;
  before?: string;
  after?: string;
}

/** What the rest of pgsteady has to know of an action, without knowing whose it is. */
export interface ActionTraits {
  /** Afterwards the server has no earlier configuration to compare with. */
  data?: 'first' | 'copy' | 'taken over';
  /** Traffic and the servers' own timers bring it about, or do it first. It changes nothing that the spec says. */
  isHousekeeping?: boolean;
  /** The actions that it can take to finish this one, if it is cut short. */
  finishedBy?: readonly string[];
  /** The same from the other side, for the actions of those that do not know this one. */
  finishes?: readonly string[];
  /** The run plans again after it, and after those like it that follow at once. Any later steps are only foreseen. */
  endsPlan?: boolean;
  /** It can take something away, and lists no change for that. */
  takesAway?: boolean;
  /** A change that no snapshot can foresee, and that a plan made from one may be joined by. */
  mayJoinReview?: (change: Change) => boolean;
  /** It reads or writes all of the data. */
  isSlow?: boolean;
  /** The server passes its event on by itself. */
  announcesItself?: boolean;
  /** It ends an outage, so neither it nor what goes with it waits for a window. */
  isUrgent?: boolean;
  /** Whatever its impact, it touches nothing that clients can use, and so waits for no window. */
  sparesClients?: boolean;
  /** The most that run side by side. */
  mostAtOnce?: number;
}

export interface Step {
  traits: ActionTraits;
  action: Operation['action'];
  server: string;
  reason: string;
  impact: Impact;
  changes: Change[];
  operation: Operation;
  /** The part of the work that it belongs to, and the others without which it must not run. */
  part: Part;
  needs: Part[];
  /** May run beside its neighbours of the same action. */
  parallel?: boolean;
}

export interface PlannedSchedule {
  type: string;
  cron: string;
  timeZone: string;
  words: string;
  next?: string;
}

export interface Position {
  role: 'primary' | 'standby' | 'stopped' | 'unknown';
  upstream?: string;
}

/** An absent position is that of a server with no data, or of one that has left. */
export interface TopologyEntry {
  server: string;
  before?: Position;
  after?: Position;
  synchronous?: boolean;
  delay?: string;
}

export interface Plan {
  cluster: string;
  systemId?: string;
  /** The spec that the cluster was assumed to match, if no server was contacted. */
  base?: string;
  /** The snapshot that stood in for the servers, and what it could not say. */
  snapshot?: { takenAt: string; ageSeconds: number; assumptions: string[] };
  /** Those that no step shows, where an earlier spec is known. */
  edits?: Edit[];
  /** The tokens that it has made use of. */
  consents?: string[];
  topology?: TopologyEntry[];
  steps: Step[];
  /** With rollout.window: whether it lets steps through, at the time `asOf`, and for how long that stays so. */
  window?: { isOpen: boolean; asOf: number; changesInMs: number };
  /** The steps that wait for it, and in `whole` the plan that an open window would have. */
  waiting?: { until: string; steps: Step[]; whole: Step[] };
  warnings: Notice[];
  /** What cannot be done. Any steps beside them are safe without it. */
  refusals: Notice[];
  schedules?: PlannedSchedule[];
  /** The primary once the steps have run. */
  primary?: string;
}

/** As if no window held any back. */
export function allSteps({ steps, waiting }: Plan): Step[] {
  return waiting?.whole ?? steps;
}

export interface PlanOptions {
  /** Consent tokens. */
  allow?: readonly string[];
  /** Restart these servers even if nothing asks for it, and the primary even under `primaryRestart: manual`. */
  restart?: readonly string[];
  /** Move this standby's data aside, and clone it again. */
  rebuild?: string;
  /** The steps that have failed earlier in this run. */
  failed?: readonly Step[];
  /** Record this Pulumi resource as the one that may delete the cluster. */
  owner?: string;
  /** In place of what the servers' clock says of rollout.window. With `unknown`, no step waits, and the plan says so. */
  window?: 'open' | { closedAt: number } | 'unknown';
  /** Present while restarts and switchovers wait for that window. These parts of the work wait too. */
  postponed?: readonly Part[];
  /** Take it that the spec's external receivers stream. It is for a cluster that is only assumed. */
  assumesReceivers?: boolean;
  /** The `primary` that the caller last applied. Another checkout may have failed over since. */
  lastAppliedPrimary?: string;
}

/** The first server is written first, and the rest only once it has the record. */
export interface RecordWrite {
  record: ClusterRecord;
  servers: string[];
}

/** A server to copy from, as the one that copies dials it. */
export interface Source {
  server: string;
  address: string;
  port: number;
}

/** Wait until `count` of these standbys stream from the primary. */
export interface QuorumGate extends Quorum {
  primary: string;
  /** They must also have flushed all that it has written by then. */
  holding?: boolean;
}

export interface Startup {
  config: ServerConfig;
  /** The last good settings, to start with if the new ones fail. */
  fallback?: Settings;
  moveWal: boolean;
  asPrimary: boolean;
  /** It is replaying WAL and takes no sessions yet. It is waited for, since a restart would begin that again. */
  keepRecovery?: boolean;
}

export interface CloneSource extends Source {
  /** Absent when the slot is on another server than the source. */
  slot?: string;
  /** The primary that such a source must catch up with first, or the copy would need WAL from before the slot. */
  catchUpWith?: string;
  /** What libpq needs in order to verify it. */
  security?: Record<string, string>;
}

/** What is done about clients while a server stops and starts. The capability that it is `by` adds the details. */
export interface ClientHold {
  by: string;
}

/** What starts, stops, configures, copies or promotes PostgreSQL. The manager carries these out. */
export type LifecycleOperation =
  | { action: 'prepare' }
  | { action: 'initdb'; encoding: string; locale: string; aside?: string; write: RecordWrite }
  | {
      action: 'configure';
      config: ServerConfig;
      keep?: QuorumGate;
      /** The link changes: wait until the server streams from here, or else go back to `previous`. */
      upstream?: string;
      previous?: ServerConfig;
    }
  | {
      action: 'start';
      startup: Startup;
      upstream?: string;
      /** Its fallback has none of the settings that the primary is still to restart for. */
      fallbackIsProven?: boolean;
    }
  | {
      action: 'restart';
      startup: Startup;
      primary: string;
      keep?: QuorumGate;
      /** Wait until the standby's control file allows these. */
      lowering?: Limits;
      upstream?: string;
      /** A standby that gets the primary's WAL can restart from a new checkpoint of the primary's. */
      freshCheckpoint?: boolean;
      /** Wait until these stream from it again. */
      followers: string[];
      clients?: ClientHold;
    }
  | { action: 'create-slot'; slot: string; replace: boolean; awaitReceiptBy?: string }
  | { action: 'drop-slot'; slot: string }
  | { action: 'clone'; source: CloneSource; aside?: string }
  | {
      action: 'rewind';
      source: CloneSource;
      walCopy: string;
      aside: string;
      /** That of the source's database `postgres`, which could shut pg_rewind out. */
      connectionLimit?: number;
    }
  | {
      action: 'switchover';
      from: string;
      write: RecordWrite;
      /** The standbys that must be caught up, so that they can confirm the first commit. */
      followers: string[];
      /** How the old primary returns if the target fails before it is promoted. */
      comeback: { write: RecordWrite; startup: Startup };
      /** If this run goes away: how the old primary asks the target what became of it, and starts as its standby. */
      link: string;
      asStandby?: Startup;
      clients?: ClientHold;
    }
  | {
      action: 'failover';
      write: RecordWrite;
      /** Running standbys that the target must be as far as, once all are cut off. */
      atLeastAsFarAs: string[];
      /** The furthest position, known from stopped servers, that the target must have replayed. */
      atLeast: Lsn;
      /** Where the plan could not compare them: the target's files to stream from each of those, and from no one. */
      catchUp?: { from: Record<string, ServerConfig>; cutOff: ServerConfig };
    }
  | { action: 'fence' }
  | {
      action: 'reinstate';
      unpromoted?: { server: string; timeline: number };
      write: RecordWrite;
      unfence: boolean;
      isStopped: boolean;
    }
  | { action: 'stop' }
  | { action: 'purge' };

/** The same under any manager. */
export type BookkeepingOperation =
  | {
      action: 'record';
      write: RecordWrite;
      /** The record promises that these standbys hold every commit, so wait until they do. */
      confirm?: QuorumGate;
      /** Then vouch for the primary's files again, which someone else had changed. */
      seal?: boolean;
      /** Stop if one of these servers has begun to stream from the primary that is being replaced. */
      unlessStreaming?: { standbys: string[]; from: string; address: string; port: number };
    }
  | { action: 'detach' }
  | { action: 'credentials'; keptBy?: string; setRole: boolean; copyTo: string[] }
  /** With no `file`, it is removed. */
  | { action: 'environment'; owner: string; file?: string };

/** Each capability adds its own to this interface. */
export interface Operations {
  lifecycle: LifecycleOperation;
  bookkeeping: BookkeepingOperation;
}

export type Operation = Operations[keyof Operations];

export type OperationOf<Action extends Operation['action']> = Extract<Operation, { action: Action }>;
