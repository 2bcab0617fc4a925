// The roles that poolers and balancers log in as, and the function by which a pooler checks passwords.
import type { Draft } from '../../../core/plan/draft.js';
import type { Questions } from '../../../core/plan/questions.js';
import { TRACKER_ROLE } from '../../../postgres/names.js';
import { type Contents, alignRoles, catalogOf, idleServiceRoles } from '../../access/index.js';
import { rolesOfProxies } from '../needs.js';
import { CREATE_LOOKUP, LOOKUP, hasLookup, letPoolerConnect } from '../spec/lookup.js';
import { provideProxyDatabase } from './own-database.js';
import { looksUpInEachDatabase } from './state.js';

/** Says whether poolers and balancers can log in afterwards. A role that is no longer needed loses its login. */
export function provideServiceRoles(draft: Draft): boolean {
  const catalog = catalogOf(draft);
  if (!catalog) return false;
  const wanted = rolesOfProxies(draft.spec).flatMap(({ role, inUse }) => (inUse ? role : []));
  alignRoles(
    draft,
    [...wanted, ...idleServiceRoles(draft.spec, catalog)],
    catalog,
    draft.spec.proxies.length > 0 ? [TRACKER_ROLE] : [],
  );
  const { contents } = catalog.databases.get('postgres') ?? {};
  if (draft.spec.pooler && !hasLookup(contents)) {
    const batches = [{ statements: [...CREATE_LOOKUP, letPoolerConnect('postgres')] }];
    draft.add(draft.primary, { action: 'extensions', batches }, { reason: LOOKUP });
  }
  provideProxyDatabase(draft);
  return true;
}

/** An older PgBouncer needs the function in each database that it serves. */
export function lookupFor(
  draft: Draft,
  database: string,
  contents: Contents,
): ReturnType<NonNullable<Questions<Draft>['fixtureFor']>> {
  if (hasLookup(contents) || database === 'postgres' || !looksUpInEachDatabase(draft)) return undefined;
  return { what: LOOKUP, statements: CREATE_LOOKUP, inPostgres: [letPoolerConnect(database)] };
}
