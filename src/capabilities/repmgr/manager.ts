// Under repmgr, pgsteady still starts, stops and promotes the servers itself. The guards elect, and have to be minded.
import { type Manager, directManager } from '../../core/manager.js';
import type { Observation } from '../../core/observe/state.js';
import type { Spec } from '../../core/spec/spec.js';
import { hasFailoverFiles } from './observe/members.js';
import { keepsMajorityWithout, waiveLease } from './plan/majority.js';
import { pauseFailover } from './plan/pause.js';
import { holdsLease, lastHeardOf } from './plan/state.js';

const REPMGR_MANAGER: Manager = {
  actions: directManager.actions,
  plan: {
    ...directManager.plan,
    elects: ({ failover }) => failover !== undefined,
    electionsElsewhere: ({ witnesses = [] }) => witnesses.flatMap(({ facts }) => facts?.election ?? []),
    holdsLease,
    lastReportOf: lastHeardOf,
    mayStopStandby: keepsMajorityWithout,
    beforePlannedStop: pauseFailover,
    beforeTakingWrites: waiveLease,
  },
};

/** It stays in charge for as long as any member is guarded. */
export function repmgrManager({ failover }: Spec, { servers, witnesses = [] }: Observation): Manager | undefined {
  return failover || witnesses.length > 0 || servers.some(hasFailoverFiles) ? REPMGR_MANAGER : undefined;
}
