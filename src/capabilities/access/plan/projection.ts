// Roles and databases under another spec than the one that they were observed with.
import type { Projection } from '../../../core/plan/assumed.js';
import { countOf, listOf } from '../../../text.js';
import { databasesToLookInto } from '../observe/observe.js';
import type { AccessObservation, Catalog } from '../observe/state.js';
import { serviceRoles } from '../spec/needs.js';
import { present } from '../spec/spec.js';
import { wantedTablespaces } from '../tablespaces/spec.js';

function named(names: string[]): string {
  return names.length > 4 ? countOf(names.length, 'role') : listOf(names);
}

/** A password counts as unchanged while it comes from the same place. */
function withPasswords({ spec, isEdited, assume }: Projection, catalog: Catalog): Catalog['roles'] {
  const roles = new Map(catalog.roles);
  const [kept, moved]: [string[], string[]] = [[], []];
  for (const { name, password } of [...present(spec.roles), ...serviceRoles(spec)]) {
    const found = roles.get(name);
    if (!found?.hasPassword || !password) continue;
    const isNew = password !== 'derived' && isEdited('roles', name, 'password');
    const passwordFits = !isNew && (found.passwordFits ?? true);
    roles.set(name, { ...found, passwordFits });
    if (password !== 'derived' && (isNew || passwordFits)) (isNew ? moved : kept).push(name);
  }
  if (kept.length > 0) assume(`${named(kept)} gets no new password. An apply may set one all the same`);
  if (moved.length > 0) assume(`the password of ${named(moved)} comes from a new place, and so is new`);
  return roles;
}

export function projectedAccess(projection: Projection): AccessObservation | undefined {
  const { spec, observation, isEdited, assume } = projection;
  const { access } = observation;
  if (!access?.catalog) return access;
  const lookedInto = new Set(databasesToLookInto(spec, access.catalog));
  const databases = [...access.catalog.databases].map(
    ([name, found]) => [name, lookedInto.has(found) ? found : { ...found, contents: undefined }] as const,
  );
  for (const { name, schemas, extensions } of spec.databases) {
    const dropsSome = [...schemas, ...extensions].some(({ absent }) => absent);
    if (dropsSome && isEdited('databases', name)) assume(`nothing depends on what is to be dropped from ${name}`);
  }
  for (const { name, path } of wantedTablespaces(spec))
    if (!access.catalog.tablespaces?.has(name)) assume(`${path} is empty, or is not there yet, on every host`);
  const roles = withPasswords(projection, access.catalog);
  return { ...access, catalog: { ...access.catalog, roles, databases: new Map(databases) } };
}
