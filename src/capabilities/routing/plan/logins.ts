// The roles that poolers and balancers log in as, and the function by which a pooler checks passwords.
import { catalogOf } from '../../access/plan/catalog.js';
import { alignRoles } from '../../access/plan/roles.js';
import { SERVICE_ROLES, serviceRoles } from '../../access/spec/service-roles.js';
import { type Role, USUAL_ATTRIBUTES } from '../../access/spec/spec.js';
import type { Draft } from '../../../core/plan/draft.js';
import { REPMGR_ROLE, SCOUT_ROLE } from '../../../postgres/names.js';
import { CREATE_LOOKUP, letPoolerConnect } from '../spec/lookup.js';
import { provideProxyDatabase } from './own-database.js';

/** Says whether poolers and balancers can log in afterwards. A role that is no longer needed loses its login. */
export function provideServiceRoles(draft: Draft): boolean {
  const catalog = catalogOf(draft);
  if (!catalog) return false;
  const wanted = serviceRoles(draft.spec);
  const idle = SERVICE_ROLES.filter((name) => catalog.roles.has(name) && !wanted.some((role) => role.name === name));
  const closed = idle.map((name): Role => ({ ...USUAL_ATTRIBUTES, name, absent: false, login: false }));
  alignRoles(
    draft,
    [...wanted.filter(({ name }) => name !== REPMGR_ROLE), ...closed],
    catalog,
    draft.spec.proxies.length > 0 ? [`grant connect on database postgres to ${SCOUT_ROLE}`] : [],
  );
  const { contents } = catalog.databases.get('postgres') ?? {};
  if (draft.spec.pooler && !(typeof contents === 'object' && contents.hasLookup)) {
    const batches = [{ statements: [...CREATE_LOOKUP, letPoolerConnect('postgres')] }];
    draft.add(
      draft.primary,
      { action: 'extensions', batches },
      { reason: 'the function by which the pooler checks passwords' },
    );
  }
  provideProxyDatabase(draft);
  return true;
}
