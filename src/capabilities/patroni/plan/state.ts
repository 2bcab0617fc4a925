// Patroni and etcd as the steps planned so far will leave them.
import { type Draft, planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Part } from '../../../core/plan/parts.js';
import type { QuorumGate } from '../../../core/plan/plan.js';
import type { Layout } from '../../../core/server/layout.js';
import { type ClusterRecord, recordedSsh } from '../../../core/server/record.js';
import type { Files } from '../../../host/files.js';
import type { Machine } from '../../../host/machine.js';
import type { Issue } from '../../tls/index.js';
import type { DynamicConfig } from '../host/dynamic-config.js';
import { type EtcdFacts, type ObservedEtcd, worksUnseen } from '../observe/etcd.js';
import { type PatroniFacts, dynamicConfigAmong } from '../observe/member.js';
import type { EtcdMember } from '../spec/spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    patroni: PatroniOperation;
  }
}

export type PatroniOperation =
  | { action: 'install-patroni'; machine: Machine; packages: string[] }
  | ({ action: 'patroni-certificates' } & Issue)
  /** The members in `stop` have their cluster replaced by the new one. */
  | { action: 'found-etcd'; member: EtcdMember; stop: EtcdMember[] }
  | { action: 'join-etcd'; member: EtcdMember; through: EtcdMember }
  | { action: 'start-etcd'; member: EtcdMember; awaitsQuorum: boolean }
  | { action: 'compact-etcd'; members: EtcdMember[] }
  /** With `through` it leaves the cluster, and with `stops` its own machine is cleared. */
  | { action: 'remove-etcd'; member: EtcdMember; through?: EtcdMember; stops: boolean }
  | {
      action: 'configure-patroni';
      layout: Layout;
      files: Files;
      /** For the first member: Patroni begins paused, with this configuration. */
      seed?: DynamicConfig;
      /** The keys of the cluster as it was before an upgrade, which have to go first. */
      staleKeys?: { scope: string; systemIds: string[] };
      formerUnit?: string;
      /** It streams anew, so the others must keep the quorum meanwhile. */
      keep?: QuorumGate;
      upstream?: string;
      /** Its Patroni does not answer until it reaches etcd. */
      isBlind?: boolean;
    }
  /** With `awaitsStandby`, Patroni must then have a standby that is known to hold every commit. */
  | { action: 'patroni-settings'; config: DynamicConfig; awaitsStandby: boolean }
  | { action: 'resume-patroni' }
  /** With no `candidate`, Patroni elects by itself. */
  | { action: 'elect'; servers: string[]; candidate?: string }
  | {
      action: 'remove-patroni';
      postgres: 'runs on' | 'may stop' | 'stops' | 'is detached';
      scope?: string;
      keepsIdentity?: boolean;
    };

/** A failure there holds up no restart, unless Patroni is left without etcd. */
export const ETCD: Part = 'etcd';

export interface PatroniState {
  members: Map<Node, PatroniFacts>;
  /** Those that can be seen, by address. */
  etcd: Map<string, EtcdFacts>;
  /** The addresses of those that have left in this plan. */
  removed: Set<string>;
  /** Flattened. */
  config?: Record<string, string>;
  /** How many steps there were when the members and their configuration were last seen to. */
  seenTo: number;
}

export const patroniState = planningState(({ nodes, observation }): PatroniState => ({
  members: new Map(nodes.flatMap((node) => (node.seen?.patroni ? [[node, { ...node.seen.patroni }] as const] : []))),
  etcd: new Map(
    observation.etcd?.flatMap(({ member, facts }) => (facts ? [[member.address, { ...facts }] as const] : [])),
  ),
  removed: new Set(),
  config: dynamicConfigAmong(observation.servers),
  seenTo: 0,
}));

export function patroniOf(draft: Draft, node: Node): PatroniFacts | undefined {
  return patroniState(draft).members.get(node);
}

export function etcdOf(draft: Draft, { member }: ObservedEtcd): EtcdFacts | undefined {
  return patroniState(draft).etcd.get(member.address);
}

export function isInCharge(draft: Draft): boolean {
  return [...patroniState(draft).members.values()].some(({ inCharge }) => inCharge);
}

/** Half-way through a conversion, Patroni may run the primary alone. */
export function hasCandidates(draft: Draft): boolean {
  return draft.nodes.some((node) => node.name !== draft.found?.promotion.server && patroniOf(draft, node)?.inCharge);
}

/** A member on the machine of a server in maintenance is left alone with it. */
export function mayChange(draft: Draft, observed: ObservedEtcd): boolean {
  return observed.facts !== undefined && !draft.find(observed.member.name)?.server.maintenance;
}

/** Of an etcd that is the user's own, only a Patroni that runs can tell. */
export function etcdWorks(draft: Draft): boolean {
  const { etcd, members } = patroniState(draft);
  if (draft.observation.etcd && !worksUnseen(draft.observation))
    return [...etcd.values()].some(({ healthy, isFull }) => healthy && !isFull);
  const statuses = [...members.values()].flatMap(({ status }) => status ?? []);
  return statuses.length === 0 || statuses.some(({ reachesEtcd }) => reachesEtcd);
}

/** A member of etcd gets on record once it has been reached, and stays until it has been removed. */
export function patroniOnRecordOf(draft: Draft): ClusterRecord['patroni'] {
  const { spec, found, observation } = draft;
  const recorded = found?.patroni?.etcd;
  const members = (observation.etcd ?? [])
    .filter(({ member, facts }) => facts ?? recorded?.members.some(({ address }) => address === member.address))
    .filter(({ member }) => !patroniState(draft).removed.has(member.address))
    .map(({ member: { host, address, ssh } }) => ({ host, address, ssh: recordedSsh(ssh) }));
  const names = spec.patroni ?? (isInCharge(draft) || members.length > 0 ? found?.patroni : undefined);
  const port = spec.patroni?.ownEtcd?.port ?? recorded?.port;
  return (
    names && {
      scope: names.scope,
      namespace: names.namespace,
      etcd: port === undefined ? undefined : { port, members },
    }
  );
}
