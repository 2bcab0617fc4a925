// Where roles and databases come into a plan.
import type { Draft } from '../../plan/draft.js';
import { REPMGR_ROLE, SCOUT_ROLE } from '../../postgres/names.js';
import type { Catalog } from '../observe/state.js';
import { CREATE_LOOKUP, letPoolerConnect } from '../spec/lookup.js';
import { SERVICE_ROLES, serviceRoles } from '../spec/service-roles.js';
import { type Role, USUAL_ATTRIBUTES, present } from '../spec/spec.js';
import { newCatalog } from './catalogs.js';
import { alignDatabases } from './databases.js';
import { dropAbsent } from './drops.js';
import { alignRoles } from './roles.js';

/** Undefined where it will be known only once the primary runs. The run then goes on to what is left. */
export function catalogOf(draft: Draft): Catalog | undefined {
  const { observation, spec, major } = draft;
  if (!observation.access || !draft.primary.managed) return undefined;
  if (observation.access.error !== undefined)
    draft.block(undefined, `Roles and databases cannot be read: ${observation.access.error}`);
  return observation.access.catalog ?? (draft.wasUnbuilt && !spec.restore ? newCatalog(spec, major) : undefined);
}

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
  return true;
}

export function alignAccess(draft: Draft): void {
  const { spec, options, primary } = draft;
  if (!draft.observation.access || spec.roles.length + spec.databases.length === 0 || options.restart) return;
  const catalog = catalogOf(draft);
  if (!catalog) {
    const when = primary.managed
      ? `They are compared once ${primary.name} runs, and this run then brings them in line`
      : 'They are left as they are';
    return draft.warn(undefined, `No server can be asked about roles and databases yet. ${when}.`);
  }
  alignDatabases(draft, catalog, alignRoles(draft, present(spec.roles), catalog));
  dropAbsent(draft, catalog);
}
