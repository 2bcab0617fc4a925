// What the planner asks while it writes a step. The order of the steps themselves is the runbook's, and no answer's.
// Each interface takes the type of the draft, which holds the answers and so cannot be imported here.
import type { Inputs } from '../../host/shell.js';
import type { Settings } from '../../postgres/catalogue.js';
import type { Lsn } from '../../postgres/wal.js';
import type { Election } from '../observe/election.js';
import type { HostFacts, Observation } from '../observe/state.js';
import type { ClusterRecord } from '../server/record.js';
import type { SpecLanguage } from '../spec/part.js';
import type { Spec } from '../spec/spec.js';
import type { Filler } from './config/filler.js';
import type { Node } from './node.js';
import type { ActionTraits, ClientHold, Operation, PlannedSchedule } from './plan.js';

/** What a primary last told the others of itself. */
export interface PrimaryReport {
  timeline: number;
  /** synchronous_standby_names and synchronous_commit, and the position in the WAL from which they had been in force. */
  names: string;
  level: string;
  since: Lsn;
}

/** Asked of the one manager that is in charge. */
export interface ManagerQuestions<Draft> {
  /** It keeps a copy of each member's slot on the other servers. */
  copiesSlots(draft: Draft): boolean;
  /** It changes the synchronous list by itself, so the record can promise nothing of that. */
  choosesQuorum(draft: Draft): boolean;
  /** In words, if a restart of the primary or a switchover takes it longer than it takes pgsteady. */
  lengthOfPause(draft: Draft): string | undefined;
  obstacleToSwitchover(draft: Draft, target: Node): string | undefined;
  /** Sentences on why pgsteady must not promote a standby itself. */
  obstacleToFailover(draft: Draft): string | undefined;
  /** Whether the servers replace a primary by themselves. */
  elects(spec: Spec): boolean;
  /** The promotions that are noted elsewhere than on the servers. */
  electionsElsewhere(observation: Observation): Election[];
  /** Whether it is seen to have a right to take writes that no other server can have at the same time. */
  holdsLease(node: Node): boolean;
  lastReportOf(draft: Draft, primary: Node): PrimaryReport | undefined;
  /** If not, it has refused that part of the work. `act` follows "is not" in a sentence. */
  mayStopStandby(draft: Draft, standby: Node, act: 'restarted' | 'rebuilt'): boolean;
  /** Adds what keeps a restart or a switchover from being taken for a failure. */
  beforePlannedStop(draft: Draft): void;
  /** Adds what a server needs in order to start as the primary, or to be promoted. */
  beforeTakingWrites(draft: Draft, node: Node): void;
}

export interface UpgradeWork {
  /** Fails if it cannot work with the new version, of which STAGED_DIR has an empty cluster. */
  check?: { script: string; inputs: Inputs };
  /** Runs while writes are paused. If it fails, the server starts all the same. FORMER_SYSTEM_ID is among its inputs. */
  beforeStart?: { script: string; inputs: Inputs };
  /** For the first start, in the place of those that it has. */
  settings?: Settings;
}

export interface OtherSource {
  /** In words. */
  from: string;
  operation: Operation;
}

export type OnRefusal = 'refusePart' | 'refusePlan';

/** Asked of every capability. One that provides for others may add a question of its own. */
export interface Questions<Draft> {
  /** Its keys of the spec, with the values of their secrets. */
  withValues?(spec: Spec, fill: Filler, observation: Observation): Partial<Spec>;
  /** Why the host cannot run this server. */
  hostFault?(draft: Draft, node: Node, host: HostFacts): string | undefined;
  /** Settings that the spec may override, and settings that it may not. */
  defaultSettings?(draft: Draft, node: Node): Settings;
  settings?(draft: Draft, node: Node): Settings;
  /** By name, for those of its `defaultSettings` that a plan is to show and explain. */
  reasonsForDefaults?(draft: Draft, node: Node): Settings;
  /** The rules for its `own` roles come before any that are `forClients`, which may reject. */
  hbaRules?(draft: Draft, node: Node): { own?: string[]; forClients?: string[] };
  /** For libpq, when `node` dials one of these. */
  linkOptions?(draft: Draft, node: Node, upstreams: readonly Node[]): Record<string, string>;
  /** In words. */
  reasonsToRestart?(draft: Draft, node: Node): string[];
  /** Adds what has to be done just before a server starts, or stops and starts. */
  beforeStart?(draft: Draft, node: Node): void;
  /** In words: what the cluster would be without if this standby took over. */
  missingData?(draft: Draft, node: Node): string | undefined;
  /** If not, it has refused. */
  mayStopPrimary?(draft: Draft, onRefusal: OnRefusal): boolean;
  /** `next` takes the writes afterwards, if `node` is the primary. `note` is for the step's reason. */
  holdClients?(draft: Draft, node: Node, next: Node): { clients: ClientHold; note: string } | undefined;
  /** A way to give a new standby its data, in place of a clone from `upstream`. */
  otherSource?(draft: Draft, node: Node, upstream: Node, aside?: string): OtherSource | undefined;
  /** Whether a standby may find the WAL that it needs next elsewhere than on its upstream. */
  mayFetchWal?(node: Node): boolean;
  /** Whether all WAL from here on reaches the archive, and this standby can fetch it. */
  servesArchiveTo?(draft: Draft, node: Node): boolean;
  /** Its keys of the record, as the draft stands. */
  record?(draft: Draft): Partial<ClusterRecord>;
  schedules?(spec: Spec, observation: Observation): PlannedSchedule[] | undefined;
  /** Whether it can take over a server that the manager of this name runs. */
  adoptsFrom?(draft: Draft, node: Node, manager: string): boolean;
  /** For a cluster that is being adopted: why this server cannot be, and what must be done there first. */
  obstacleToAdoption?(draft: Draft, node: Node): string | undefined;
  takeOver?(draft: Draft, node: Node): { script: string; inputs: Inputs; note: string } | undefined;
  /** Its part in the major upgrade of this server. The scripts get the new version's layout. */
  inUpgrade?(draft: Draft, node: Node): UpgradeWork | undefined;
  /** Whether the spec declares what becomes of this setting in a takeover. Undefined if the setting is not its own. */
  declares?(draft: Draft, node: Node, name: string): boolean | undefined;
}

/** All that a plan is made with, besides the spec and the observation. */
export interface Planning<Draft> {
  language: SpecLanguage;
  answers: readonly Questions<Draft>[];
  traits: Readonly<Record<string, ActionTraits>>;
  managerOf(spec: Spec, observation: Observation): ManagerQuestions<Draft>;
}
