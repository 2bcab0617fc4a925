// Where roles and databases come into a plan.
import type { Draft } from '../../../core/plan/draft.js';
import { declaresObjects, present } from '../spec/spec.js';
import { alignTablespaces } from '../tablespaces/plan.js';
import { catalogOf } from './catalog.js';
import { alignDatabases } from './databases.js';
import { dropAbsent } from './drops.js';
import { alignRoleDatabases } from './role-databases.js';
import { alignRoles } from './roles.js';
import { ROLES } from './work.js';

export function alignAccess(draft: Draft): void {
  const { spec, options, primary } = draft;
  if (!draft.observation.access || !declaresObjects(spec) || options.restart) return;
  const catalog = catalogOf(draft);
  if (!catalog) {
    const when = primary.managed
      ? `They are compared once ${primary.name} runs, and this run then brings them in line`
      : 'They are left as they are';
    return draft.warn(undefined, `No server can be asked about roles and databases yet. ${when}.`);
  }
  const missingRoles = alignRoles(draft, present(spec.roles), catalog);
  if (missingRoles.size > 0) draft.holdUp(ROLES);
  alignTablespaces(draft, catalog, missingRoles);
  alignDatabases(draft, catalog, missingRoles);
  alignRoleDatabases(draft, catalog);
  dropAbsent(draft, catalog);
}
