// The roles that pgsteady's poolers, balancers and repmgrd log in as.
import { POOLER_ROLE, REPMGR_ROLE, SCOUT_ROLE } from '../../../postgres/names.js';
import type { Spec } from '../../../core/spec/spec.js';
import { type Role, USUAL_ATTRIBUTES } from './spec.js';

/** Each asks several times a second. */
const QUIET = { log_statement: 'none', log_min_duration_statement: '-1', log_duration: 'off' };

export const SERVICE_ROLES = [SCOUT_ROLE, POOLER_ROLE, REPMGR_ROLE];

function serviceRole(name: string): Role {
  return { ...USUAL_ATTRIBUTES, name, absent: false, password: 'derived', memberOf: [], settings: QUIET };
}

/** An elected standby has the voters note its promotion through this role, which takes a superuser. */
export function repmgrRole(): Role {
  return { ...serviceRole(REPMGR_ROLE), superuser: true, replication: true };
}

export function serviceRoles({ proxies, failover }: Spec): Role[] {
  return [
    ...(proxies.length > 0 ? [serviceRole(SCOUT_ROLE)] : []),
    ...(proxies.some(({ kind }) => kind === 'pooler') ? [serviceRole(POOLER_ROLE)] : []),
    ...(failover ? [repmgrRole()] : []),
  ];
}
