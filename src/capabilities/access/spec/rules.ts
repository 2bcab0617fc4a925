// What can be said about roles and databases with no server.
import { type Path, type Problem, formatPath } from '../../../core/spec/problem.js';
import { settingFault } from '../../../core/spec/setting-rules.js';
import { type Spec, externalsOf } from '../../../core/spec/spec.js';
import { type Settings, definitionOf, shippedCatalogue } from '../../../postgres/catalogue.js';
import { parseBoolean } from '../../../postgres/values.js';
import { inDependencyOrder } from './graph.js';
import { catalogObjectsOf } from './needs.js';
import { type AccessDocument, sqlName } from './schema.js';
import { type Database, type Role, expiryOf, present } from './spec.js';

type Problems = Generator<Problem>;

export function* nameRules(path: Path, name: string, reserved: RegExp): Problems {
  const [cause, hint] = sqlName().safeParse(name).error?.issues[0]?.message.split('\n') ?? [];
  if (cause !== undefined) yield { path, inKey: true, cause, hint: hint ?? '' };
  else if (reserved.test(name))
    yield { path, inKey: true, cause: `The name "${name}" is reserved.`, hint: 'Choose another.' };
}

function* settingRules(spec: Spec, parent: Path, settings: Settings = {}): Problems {
  const { version } = spec.postgres;
  for (const [name, value] of Object.entries(settings)) {
    // The server takes this one, and does not list it.
    if (name === 'role') continue;
    const path = [...parent, 'settings', name];
    const context = definitionOf(shippedCatalogue(version ?? 18), name)?.context ?? 'user';
    const fault = settingFault(spec, name, value);
    if (fault) yield { path, ...fault };
    else if (name.split('.').some((part) => !sqlName().safeParse(part).success))
      yield {
        path,
        inKey: true,
        cause: 'The server would cut a part of this name at 63 bytes.',
        hint: 'Choose a shorter one.',
      };
    else if (context !== 'user' && context !== 'superuser')
      yield {
        path,
        inKey: true,
        cause: `${name} is the same for every session.`,
        hint: 'Move it to `postgres.settings`.',
      };
  }
}

function* roleRules(spec: Spec, role: Role, written: AccessDocument['roles'][string] | undefined): Problems {
  const path = ['roles', role.name];
  yield* nameRules(path, role.name, /^(?:pg_|pgsteady_|public$|none$)/);
  yield* settingRules(spec, path, role.settings);
  for (const { name, settings } of role.databases ?? []) {
    yield* nameRules([...path, 'databases', name], name, /^template0$/);
    yield* settingRules(spec, [...path, 'databases', name], settings);
  }
  const { validUntil = 'infinity' } = written ?? {};
  if (!/^\+?infinity$/i.test(validUntil) && expiryOf(validUntil) === undefined)
    yield {
      path: [...path, 'validUntil'],
      cause: 'This is not a date, or a time with its zone.',
      hint: 'Write 2030-01-31, 2030-01-31T12:00Z, or infinity.',
    };
  if (role.name === 'postgres' && (role.absent || !role.login || !role.superuser || 'role' in (role.settings ?? {})))
    yield {
      path,
      inKey: true,
      cause: 'pgsteady logs in as postgres, which must stay a superuser.',
      hint: 'Give it only a `password`.',
    };
}

function* databaseRules(spec: Spec, database: Database): Problems {
  const path = ['databases', database.name];
  yield* nameRules(path, database.name, /^template0$/);
  yield* settingRules(spec, path, database.settings);
  if (database.absent && ['postgres', 'template1'].includes(database.name))
    yield {
      path: [...path, 'ensure'],
      cause: `The cluster needs the database ${database.name}.`,
      hint: 'Remove this.',
    };
  for (const key of ['schemas', 'extensions'] as const) {
    const names = database[key].map(({ name }) => name);
    for (const [index, name] of names.entries()) {
      if (names.indexOf(name) < index)
        yield { path: [...path, key, index], cause: `"${name}" is listed twice.`, hint: 'Keep one.' };
      else if (key === 'schemas')
        yield* nameRules([...path, key, index], name, /^(?:pg_|pgsteady$|information_schema$)/);
    }
  }
}

function* referenceRules({ roles, databases }: Spec): Problems {
  const dropped = (items: readonly (Role | Database)[]): Set<string> =>
    new Set(items.filter(({ absent }) => absent).map(({ name }) => name));
  const [goneRoles, goneDatabases] = [dropped(roles), dropped(databases)];
  const gone = (path: Path, name: string): Problem => ({
    path,
    cause: `"${name}" is to be dropped.`,
    hint: 'Name another, or keep it.',
  });
  for (const { name, memberOf = [] } of present(roles))
    for (const [index, group] of memberOf.entries())
      if (goneRoles.has(group)) yield gone(['roles', name, 'memberOf', index], group);
      else if (group === 'pg_database_owner')
        yield {
          path: ['roles', name, 'memberOf', index],
          cause: 'pg_database_owner can have no members.',
          hint: "Use the database's `owner`.",
        };
  for (const { name, databases: places = [] } of present(roles))
    for (const place of places)
      if (goneDatabases.has(place.name)) yield gone(['roles', name, 'databases', place.name], place.name);
  for (const { name, owner = '', template = '' } of present(databases)) {
    if (goneRoles.has(owner)) yield gone(['databases', name, 'owner'], owner);
    if (goneDatabases.has(template)) yield gone(['databases', name, 'template'], template);
  }
  const members = inDependencyOrder(new Map(present(roles).map(({ name, memberOf = [] }) => [name, memberOf]))).circle;
  if (members)
    yield {
      path: ['roles', members[0] ?? '', 'memberOf'],
      cause: `These roles are members of each other: ${members.join(' → ')}.`,
      hint: 'Remove one membership.',
    };
  const copies = inDependencyOrder(
    new Map(present(databases).map(({ name, template = '' }) => [name, [template]])),
  ).circle;
  if (copies)
    yield {
      path: ['databases', copies[0] ?? '', 'template'],
      cause: `These databases are copies of each other: ${copies.join(' → ')}.`,
      hint: 'Remove one `template`.',
    };
}

function* receiverRules(spec: Spec): Problems {
  for (const { name, user } of externalsOf(spec)) {
    const role = spec.roles.find((each) => each.name === user);
    if (role && (role.absent || !role.login || !(role.replication || role.superuser)))
      yield {
        path: ['replication', 'synchronous', 'external', name, 'user'],
        cause: `"${user}" could not log in to receive WAL.`,
        hint: 'Give that role `replication: true`, and let it log in.',
      };
  }
}

export function* accessProblems(document: AccessDocument, spec: Spec): Problems {
  for (const role of spec.roles) yield* roleRules(spec, role, document.roles[role.name]);
  for (const database of spec.databases) yield* databaseRules(spec, database);
  yield* referenceRules(spec);
  yield* receiverRules(spec);
}

export function accessSpecWarnings(spec: Spec): string[] {
  const weakens = (level = 'on'): boolean =>
    parseBoolean(level) === false ||
    (spec.replication.synchronous !== undefined && /^(?:local|remote_write)$/i.test(level));
  return catalogObjectsOf(spec)
    .filter(({ absent, settings }) => !absent && weakens(settings?.synchronous_commit))
    .map(
      ({ path }) =>
        `${formatPath([...path, 'settings'])} lowers synchronous_commit, so a crash or a failover can lose commits that those sessions saw acknowledged.`,
    );
}
