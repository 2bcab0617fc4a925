// Every capability. This is the order of their keys, warnings and checks; the order of steps is the runbook's.
import { access } from '../capabilities/access/index.js';
import { adopt } from '../capabilities/adopt/index.js';
import { backup } from '../capabilities/backup/index.js';
import { dumps } from '../capabilities/dumps/index.js';
import { failover } from '../capabilities/failover/index.js';
import { logical } from '../capabilities/logical/index.js';
import { monitoring } from '../capabilities/monitoring/index.js';
import { patroni } from '../capabilities/patroni/index.js';
import { privileges } from '../capabilities/privileges/index.js';
import { repmgr } from '../capabilities/repmgr/index.js';
import { routing } from '../capabilities/routing/index.js';
import { software } from '../capabilities/software/index.js';
import { tls } from '../capabilities/tls/index.js';
import { tune } from '../capabilities/tune/index.js';
import { upgrade } from '../capabilities/upgrade/index.js';
import { watch } from '../capabilities/watch/index.js';
import { bookkeepingActions } from '../core/apply/actions.js';
import type { Actions } from '../core/apply/context.js';
import type { Capability } from '../core/capability.js';
import { type Manager, directManager } from '../core/manager.js';
import type { Observation } from '../core/observe/state.js';
import type { ActionTraits, Operation } from '../core/plan/plan.js';
import type { Spec } from '../core/spec/spec.js';

export const CAPABILITIES = [
  software,
  tune,
  backup,
  dumps,
  tls,
  access,
  privileges,
  logical,
  routing,
  failover,
  patroni,
  repmgr,
  watch,
  monitoring,
  adopt,
  upgrade,
] as const;

/** That part of each capability which has it. */
export function allOf<Part extends keyof Capability>(part: Part): NonNullable<Capability[Part]>[] {
  return CAPABILITIES.map((capability: Capability) => capability[part]).filter((own) => own !== undefined);
}

export function managerOf(spec: Spec, observation: Observation): Manager {
  return (
    allOf('manager')
      .map((inCharge) => inCharge(spec, observation))
      .find(Boolean) ?? directManager
  );
}

export function actionsUnder({ actions }: Manager): Actions<Operation> {
  return Object.assign({}, bookkeepingActions, actions, ...allOf('actions')) as Actions<Operation>;
}

/** By action. They are the same under every manager. */
export const TRAITS: Readonly<Record<string, ActionTraits>> = actionsUnder(directManager);
