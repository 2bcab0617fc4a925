// Who starts, stops, configures and promotes PostgreSQL. The planner decides what happens and in which order; the
// manager says what it cannot do, and carries out whole steps, so that it can do a switchover in its own way.
import { directActions } from './apply/actions.js';
import type { Actions } from './apply/context.js';
import type { Draft } from './plan/draft.js';
import type { LifecycleOperation } from './plan/plan.js';
import type { ManagerQuestions } from './plan/questions.js';

export interface Manager {
  plan: ManagerQuestions<Draft>;
  actions: Actions<LifecycleOperation>;
}

/** systemd or pg_ctl. A failover is a reviewed change, and nothing but pgsteady acts on the servers. */
export const directManager: Manager = {
  plan: {
    copiesSlots: () => false,
    choosesQuorum: () => false,
    lengthOfPause: () => undefined,
    obstacleToSwitchover: () => undefined,
    obstacleToFailover: () => undefined,
    elects: () => false,
    electionsElsewhere: () => [],
    holdsLease: () => false,
    lastReportOf: () => undefined,
    mayStopStandby: () => true,
    beforePlannedStop: () => undefined,
    beforeTakingWrites: () => undefined,
  },
  actions: directActions,
};
