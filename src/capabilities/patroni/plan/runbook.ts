// Where Patroni comes into a plan. pgsteady builds and clones each server itself, and hands it over once it runs.
import { isDeepStrictEqual } from 'node:util';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Node } from '../../../core/plan/node.js';
import { updateRecord } from '../../../core/plan/record.js';
import { listOf } from '../../../text.js';
import { type Patroni, mayBeElected } from '../spec/spec.js';
import { dissolveEtcd, growEtcd, shrinkEtcd } from './etcd.js';
import { alignMembers, releaseAll } from './members.js';
import { installPatroni, provideIdentities } from './provision.js';
import { alignDynamicConfig } from './settings.js';
import { etcdWorks, isInCharge, patroniOf, patroniOnRecordOf } from './state.js';

/** All that a Patroni needs before it can run. */
export function providePatroni(draft: Draft, patroni: Patroni): void {
  installPatroni(draft);
  provideIdentities(draft, patroni);
  if (patroni.ownEtcd) growEtcd(draft, patroni.ownEtcd);
}

/** Comes before any step that starts a server which Patroni runs, since those go through etcd. */
export function mendEtcd(draft: Draft): void {
  const { patroni } = draft.spec;
  if (patroni && isInCharge(draft) && !etcdWorks(draft)) providePatroni(draft, patroni);
}

/** The first call has the rollout go through Patroni. The last sees to what the rollout has changed. */
export function alignPatroni(draft: Draft, when: 'before restarts' | 'last'): void {
  const { patroni } = draft.spec;
  if (!patroni) {
    releaseAll(
      draft,
      draft.nodes.filter(({ managed }) => managed),
      'runs on',
    );
    return dissolveEtcd(draft);
  }
  const addresses = (recorded = draft.record?.patroni): unknown =>
    recorded?.etcd?.members.map(({ address }) => address).sort();
  if (
    when !== 'last' &&
    (!draft.record?.patroni || !isDeepStrictEqual(addresses(), addresses(patroniOnRecordOf(draft))))
  )
    updateRecord(draft, 'write down where Patroni keeps its keys, so that a later run can find them');
  providePatroni(draft, patroni);
  alignMembers(draft, patroni);
  alignDynamicConfig(draft, patroni);
  if (when === 'last' && patroni.ownEtcd) shrinkEtcd(draft, patroni.ownEtcd);
}

export function dismantlePatroni(draft: Draft, nodes: Node[]): void {
  releaseAll(draft, nodes, 'may stop');
  dissolveEtcd(draft);
}

/** With no standby to list, Patroni's strict mode lists `*`. */
function warnOfOtherReceivers(draft: Draft): void {
  const senders = draft.primary.seen?.live?.senders ?? [];
  const others = senders.filter(({ application, state }) => state === 'streaming' && !draft.find(application));
  if (draft.spec.replication.synchronous && others.length > 0)
    draft.warn(
      draft.primary,
      `While no standby streams, Patroni lets ${listOf([...new Set(others.map(({ application }) => application))])} confirm commits, which no standby then has.`,
    );
}

export function adviseOnPatroni(draft: Draft): void {
  const { spec, nodes } = draft;
  if (!spec.patroni) return;
  const outside = nodes.filter((node) => node.built && !node.leaving && patroniOf(draft, node)?.inCharge === false);
  if (outside.length > 0) draft.warn(undefined, `Patroni does not run ${listOf(namesOf(outside))} yet.`);
  if (isInCharge(draft) && !etcdWorks(draft))
    draft.warn(
      undefined,
      'etcd does not work, so there is no failover. The primary goes on only while every other Patroni answers it.',
    );
  warnOfOtherReceivers(draft);
  for (const node of nodes) {
    const { status, inCharge } = patroniOf(draft, node) ?? {};
    if (node.server.maintenance && inCharge && status && !node.writable && mayBeElected(spec, node.server))
      draft.warn(
        node,
        `The Patroni on ${node.name} knows nothing of the maintenance, and may promote it. Stop that Patroni to prevent it.`,
      );
    if (status?.watchdogFailed)
      draft.warn(node, `The watchdog of ${node.name} does not work, so it is never promoted.`);
  }
}
