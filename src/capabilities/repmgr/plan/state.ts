// Automatic failover as the steps planned so far will leave it.
import type { Observation } from '../../../core/observe/state.js';
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { serverPart } from '../../../core/plan/parts.js';
import { type ClusterRecord, recordedSsh } from '../../../core/server/record.js';
import type { Files } from '../../../host/files.js';
import type { HolderState } from '../../tls/index.js';
import { textOf } from '../host/cluster-file.js';
import { certificateNeedOfWitness } from '../needs.js';
import type { Heard } from '../observe/heard.js';
import { type FailoverFacts, type ObservedWitness, type Registration, hasFailoverFiles } from '../observe/members.js';
import type { Witness } from '../spec/spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    repmgr: FailoverOperation;
  }
}

export type FailoverOperation =
  | { action: 'register'; statements: string[] }
  | {
      action: 'configure-failover';
      files: Files;
      /** The server whose replication password that of repmgr's role follows from. */
      primary: string;
      /** It is the primary, and gets the lease before its guard restarts, or else nothing changes. */
      holdLease: boolean;
      /** It is first guarded while too few voters run. */
      alone: boolean;
      daemon: 'restart' | 'reload-or-restart' | 'start';
      /** Wait until repmgrd runs, and watches that upstream if it has one. */
      await?: { upstream?: number };
    }
  | {
      action: 'witness';
      witness: Witness;
      major: number;
      install: boolean;
      files: Files;
      primary: string;
      nodeName: string;
      registration: string[];
    }
  | { action: 'pause-failover' | 'resume-failover'; servers: string[] }
  | { action: 'waive-lease' }
  | { action: 'remove-failover'; witness?: Witness; stateDir: string };

export interface RepmgrState {
  /** repmgr's records, and whether its role, database and extension have been seen to. */
  registered?: Registration[];
  provided?: boolean;
  /** The files of the members that this plan has configured, or none where it has removed them. */
  files: Map<Node | Witness, Files>;
  paused?: boolean;
  /** The records that this plan has given the witness. */
  witnessHas?: readonly Registration[];
}

export const repmgrState = planningState<RepmgrState>(() => ({ files: new Map() }));

export function filesOn(draft: Draft, node: Node): Files {
  const failover = repmgrState(draft);
  return failover.files.get(node) ?? node.seen?.failover?.files ?? {};
}

export function isGuarded(draft: Draft, node: Node): boolean {
  return Object.keys(filesOn(draft, node)).length > 0;
}

export function witnessOf({ observation }: Draft): ObservedWitness | undefined {
  return observation.witnesses?.find(({ leaving }) => !leaving);
}

/** The spec's witness has been set up, by now. */
export function hasWitness(draft: Draft): boolean {
  const { witness, facts } = witnessOf(draft) ?? {};
  return Object.keys((witness && repmgrState(draft).files.get(witness)) ?? facts?.files ?? {}).length > 0;
}

/** Whether any guard logs in to the members only over verified TLS. */
export function guardsVerify(draft: Draft): boolean {
  return draft.nodes.some(
    (node) => !node.retired && textOf(filesOn(draft, node), 'cluster.json').includes('sslmode=verify-full'),
  );
}

export function holdsLease(node: Node): boolean {
  return node.writable && node.seen?.failover?.holdsLease === true;
}

/** The last that any member has heard from this primary's guard. */
export function lastHeardOf({ observation }: Draft, { name }: Node): Heard | undefined {
  const [latest] = factsIn(observation)
    .flatMap(({ heard }) => heard ?? [])
    .sort((a, b) => b.epoch - a.epoch || b.timeline - a.timeline || b.time - a.time);
  return latest?.server === name ? latest : undefined;
}

function factsIn({ servers, witnesses = [] }: Observation): FailoverFacts[] {
  return [
    ...servers.map((observed) => (observed.seen ? observed.failover : undefined)),
    ...witnesses.map(({ facts }) => facts),
  ].filter((facts) => facts !== undefined);
}

/** One that leaves the spec stays on record until it has been removed. */
export function witnessOnRecord(draft: Draft): ClusterRecord['witness'] {
  const { observation } = draft;
  const failover = repmgrState(draft);
  const { witness } =
    observation.witnesses?.findLast((observed) => !observed.leaving || !failover.files.has(observed.witness)) ?? {};
  return (
    witness && {
      host: witness.host,
      address: witness.address,
      ssh: recordedSsh(witness.ssh),
    }
  );
}

export function witnessAsHolder(draft: Draft): HolderState[] {
  const { witness, facts } = witnessOf(draft) ?? {};
  if (!witness) return [];
  const state = { facts: facts?.tls, ready: hasWitness(draft), active: guardsVerify(draft), part: serverPart(witness) };
  return [{ ...certificateNeedOfWitness(draft.spec, witness), ...state }];
}

export function asksForRepmgr({ spec }: Draft): boolean {
  return spec.failover !== undefined;
}

export function hasRepmgrFiles({ nodes }: Draft): boolean {
  return nodes.some(({ observed }) => hasFailoverFiles(observed));
}
