// What roles and databases need of the others, and what the others can ask for.
import { type CatalogObject, type Needs, needed } from '../../../core/spec/needs.js';
import { formatPath } from '../../../core/spec/problem.js';
import type { WrittenMap } from '../../../core/spec/references.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { AccessDocument } from './schema.js';
import { type AccessKeys, type Role, USUAL_ATTRIBUTES, extensionsOf } from './spec.js';

declare module '../../../core/spec/needs.js' {
  interface Needs {
    /** Each is listed even while it is not `inUse`: such a role loses its login, and such a database is not the user's. */
    serviceRoles: { role: Role; inUse: boolean }[];
    serviceDatabases: { name: string; inUse: boolean }[];
    /** Objects to look for in every declared database, and `alsoIn` these. `isSound` is a condition in SQL. */
    fixtures: { name: string; isSound: string; alsoIn: string[] }[];
  }
}

/** Each asks several times a second. */
const QUIET = { log_statement: 'none', log_min_duration_statement: '-1', log_duration: 'off' };

/** A role that one of pgsteady's own programs logs in as. */
export function serviceRole(name: string): Role {
  return { ...USUAL_ATTRIBUTES, name, absent: false, password: 'derived', memberOf: [], settings: QUIET };
}

export function serviceRoles(spec: Spec): Role[] {
  return needed(spec, 'serviceRoles').flatMap(({ role, inUse }) => (inUse ? role : []));
}

export function catalogObjectsOf({ roles, databases }: AccessKeys): CatalogObject[] {
  return [
    ...roles.flatMap(({ name, absent, settings, databases: places = [] }) => [
      { path: ['roles', name], name, absent, settings },
      ...places.map((place) => ({ ...place, path: ['roles', name, 'databases', place.name], absent })),
    ]),
    ...databases.map(({ name, absent, settings }) => ({ path: ['databases', name], name, absent, settings })),
  ];
}

export function accessNeeds(spec: Spec): Partial<Needs> {
  return {
    catalogObjects: catalogObjectsOf(spec),
    extensions: extensionsOf(spec),
    secrets: spec.roles.flatMap(({ name, password }) =>
      password && password !== 'derived' ? { key: formatPath(['roles', name, 'password']), source: password } : [],
    ),
  };
}

export function* accessMaps({ roles, databases }: AccessDocument): Generator<WrittenMap> {
  for (const [key, owners] of Object.entries({ roles, databases }))
    for (const [name, { settings }] of Object.entries<{ settings?: Record<string, unknown> }>(owners))
      yield ['setting', [key, name, 'settings'], settings];
  for (const [role, { databases: places = {} }] of Object.entries(roles))
    for (const [name, { settings }] of Object.entries(places))
      yield ['setting', ['roles', role, 'databases', name, 'settings'], settings];
}
