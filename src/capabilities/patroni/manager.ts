// Under Patroni the plans are the same. On each server that it runs, the steps start and stop PostgreSQL through it.
import { type Manager, directManager } from '../../core/manager.js';
import type { Observation } from '../../core/observe/state.js';
import type { Draft } from '../../core/plan/draft.js';
import type { Node } from '../../core/plan/node.js';
import type { OnRefusal } from '../../core/plan/questions.js';
import type { Spec } from '../../core/spec/spec.js';
import { lifecycleActions } from './apply/lifecycle.js';
import { patroniLayout } from './host/layout.js';
import { patroniOn } from './observe/member.js';
import { etcdWorks, hasCandidates, isInCharge, patroniOf } from './plan/state.js';
import { mayBeElected, mayConfirm } from './spec/spec.js';

const NEEDS_ETCD = 'Patroni does that only while etcd works';

function obstacleToSwitchover(draft: Draft, target: Node): string | undefined {
  const { spec } = draft;
  if (!isInCharge(draft)) return undefined;
  if (!patroniOf(draft, target)?.inCharge) return 'Patroni does not run it yet';
  if (!etcdWorks(draft)) return NEEDS_ETCD;
  if (!mayBeElected(spec, target.server)) return 'Patroni may not promote it';
  return mayConfirm(spec, target.server) ? undefined : 'Patroni switches over only to a standby that confirms commits';
}

function obstacleToFailover(draft: Draft): string | undefined {
  const facts = draft.nodes.map((node) => patroniOf(draft, node)).find((each) => each?.inCharge);
  if (!facts || !hasCandidates(draft)) return undefined;
  return `Only Patroni replaces the primary. To have it do that, run \`systemctl stop ${patroniLayout(facts.layout).unit}\` on the primary's host, and plan again.`;
}

function mayStopStandby(draft: Draft, node: Node, act: string): boolean {
  if (!patroniOf(draft, node)?.inCharge || etcdWorks(draft)) return true;
  draft.refusePart(node, `${node.name} is not ${act}: ${NEEDS_ETCD}.`);
  return false;
}

export function mayStopPrimary(draft: Draft, onRefusal: OnRefusal): boolean {
  const { primary } = draft;
  // A cluster that is being destroyed can do without.
  if (!patroniOf(draft, primary)?.inCharge || etcdWorks(draft) || onRefusal === 'refusePlan') return true;
  draft.refusePart(primary, `${primary.name} is not restarted: ${NEEDS_ETCD}.`);
  return false;
}

const PATRONI_MANAGER: Manager = {
  actions: lifecycleActions,
  plan: {
    ...directManager.plan,
    copiesSlots: isInCharge,
    choosesQuorum: isInCharge,
    lengthOfPause: (draft) => (isInCharge(draft) ? 'for a few seconds' : undefined),
    holdsLease: ({ seen }) => seen?.patroni?.status?.holdsLease ?? false,
    obstacleToSwitchover,
    obstacleToFailover,
    mayStopStandby,
  },
};

/** It stays in charge for as long as it runs any server. */
export function patroniManager({ patroni }: Spec, { servers }: Observation): Manager | undefined {
  return patroni || servers.some((observed) => patroniOn(observed)?.inCharge) ? PATRONI_MANAGER : undefined;
}
