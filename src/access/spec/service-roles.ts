// The roles that pgsteady's poolers and balancers log in as.
import { POOLER_ROLE, SCOUT_ROLE } from '../../postgres/names.js';
import type { Spec } from '../../spec/spec.js';
import { type Role, USUAL_ATTRIBUTES } from './spec.js';

/** A scout asks several times a second. */
const QUIET = { log_statement: 'none', log_min_duration_statement: '-1', log_duration: 'off' };

export const SERVICE_ROLES = [SCOUT_ROLE, POOLER_ROLE];

export function serviceRoles({ proxies }: Spec): Role[] {
  const role = (name: string): Role => ({
    ...USUAL_ATTRIBUTES,
    name,
    absent: false,
    password: 'derived',
    memberOf: [],
    settings: QUIET,
  });
  return [
    ...(proxies.length > 0 ? [role(SCOUT_ROLE)] : []),
    ...(proxies.some(({ kind }) => kind === 'pooler') ? [role(POOLER_ROLE)] : []),
  ];
}
