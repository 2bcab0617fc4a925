// Brings the declared roles in line, in one transaction. Any other role is left alone.
import type { Draft } from '../../../core/plan/draft.js';
import { ROLLOUT } from '../../../core/plan/parts.js';
import { needed } from '../../../core/spec/needs.js';
import { formatPath } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import { canonicalValue } from '../../../postgres/values.js';
import { countOf, didYouMean, listOf } from '../../../text.js';
import type { Catalog, FoundRole } from '../observe/state.js';
import { inDependencyOrder } from '../spec/graph.js';
import { ROLE_FLAGS, type Role, type RoleAttributes, type RoleFlag, USUAL_ATTRIBUTES } from '../spec/spec.js';
import { ROLES, Work, alignSettings, loginsOf } from './work.js';

const FLAGS = Object.keys(ROLE_FLAGS) as RoleFlag[];

function expiryText({ validUntil }: RoleAttributes): string | undefined {
  return validUntil === undefined ? undefined : new Date(Math.round(validUntil)).toISOString();
}

function alignAttributes(work: Work, role: Role, found: FoundRole | undefined): void {
  const [was, path, { length }] = [found ?? USUAL_ATTRIBUTES, ['roles', role.name], work.changes];
  if (!found) work.note(path, undefined, role.login ? 'a role that logs in' : 'a role that cannot log in');
  for (const key of [...FLAGS, 'connectionLimit'] as const)
    if (role[key] !== was[key] && (found || key !== 'login')) work.note([...path, key], found?.[key], role[key]);
  const expires = expiryText(role) !== expiryText(was);
  if (expires) work.note([...path, 'validUntil'], expiryText(was), expiryText(role));
  if (work.changes.length === length) return;
  const words = FLAGS.filter((key) => !found || role[key] !== found[key]).map(
    (key) => `${role[key] ? '' : 'no'}${ROLE_FLAGS[key]}`,
  );
  const expiry = expires ? ` valid until ${quoteLiteral(expiryText(role) ?? 'infinity')}` : '';
  work.statements.push(
    `${found ? 'alter' : 'create'} role ${quoteIdentifier(role.name)} ${words.join(' ')} connection limit ${role.connectionLimit}${expiry}`,
  );
}

function groupsOf(found: FoundRole | undefined): string[] {
  return [...new Set(found?.grants.map(({ group }) => group))].sort();
}

function alignMemberships(
  { major }: Draft,
  work: Work,
  role: Role,
  found: FoundRole | undefined,
): { revokes: string[]; grants: string[] } {
  const [member, had] = [quoteIdentifier(role.name), groupsOf(found)];
  const wanted = [...new Set(role.memberOf ?? had)].sort();
  if (had.join('\0') !== wanted.join('\0'))
    work.note(['roles', role.name, 'memberOf'], had.join(', ') || undefined, wanted.join(', ') || undefined);
  // From 16 on, each grant has a grantor, and an INHERIT of its own for which the role's is only the default.
  const regrants = major >= 16 && found !== undefined && found.inherit !== role.inherit;
  const inherit = ` with inherit ${String(role.inherit)}`;
  const grantsOf = (group: string): string[] => {
    const grant = `grant ${quoteIdentifier(group)} to ${member}`;
    // The creator of a role has a grant already, with neither option, which a plain GRANT would leave as it is.
    if (!had.includes(group)) return [major < 16 ? grant : `${grant}${inherit}, set true`];
    // Under another grantor this would be a second grant, and allow SET ROLE where the first does not.
    return (regrants ? found.grants : [])
      .filter((existing) => existing.group === group)
      .map(({ by }) => `${grant}${inherit} granted by ${quoteIdentifier(by)}`);
  };
  return {
    revokes: (found?.grants ?? [])
      .filter(({ group }) => !wanted.includes(group))
      .map(
        ({ group, by }) =>
          `revoke ${quoteIdentifier(group)} from ${member}${major >= 16 ? ` granted by ${quoteIdentifier(by)}` : ''}`,
      ),
    grants: wanted.flatMap(grantsOf),
  };
}

/** The groups of every role, once the spec is applied. */
export function membershipsOf(roles: readonly Role[], catalog: Catalog | undefined): Map<string, string[]> {
  const groups = new Map([...(catalog?.roles ?? [])].map(([name, found]) => [name, groupsOf(found)]));
  for (const { name, memberOf, absent } of roles) {
    if (absent) groups.delete(name);
    else groups.set(name, memberOf ?? groups.get(name) ?? []);
  }
  return groups;
}

export function reportUnknownRole(draft: Draft, key: string, name: string, known: Iterable<string>): void {
  draft.reportSpecFault(
    undefined,
    `${key}: there is no role "${name}". ${didYouMean(name, known) ?? 'Add it under `roles`.'}`,
  );
}

/** From 16 on, a membership cannot be revoked while one that its holder has granted stands. */
function passedOnBy(
  { major }: Draft,
  name: string,
  groups: ReadonlyMap<string, string[]>,
  catalog: Catalog,
): string | undefined {
  const lost =
    major < 16 ? [] : groupsOf(catalog.roles.get(name)).filter((group) => !groups.get(name)?.includes(group));
  for (const group of lost) {
    const heir = [...catalog.roles.values()].find(
      (other) => other.name !== name && other.grants.some((grant) => grant.group === group && grant.by === name),
    );
    if (heir) return `it has granted ${group} to ${heir.name}, and so cannot lose that. Revoke that grant first.`;
  }
  return undefined;
}

/** The roles that nothing can be done for, because of a fault that this reports. */
function faultyRoles(draft: Draft, roles: readonly Role[], catalog: Catalog): Set<string> {
  const faulty = new Set<string>();
  const groups = membershipsOf(roles, catalog);
  const { circle = [] } = inDependencyOrder(groups);
  const inCircle = roles.find(({ name, memberOf }) => memberOf && circle.includes(name));
  if (inCircle)
    draft.reportSpecFault(
      undefined,
      `${formatPath(['roles', inCircle.name, 'memberOf'])}: with the memberships that the cluster has, these roles would be members of each other: ${circle.join(' → ')}.`,
    );
  for (const { name, memberOf = [] } of roles) {
    const problem = draft.observation.access?.unresolved?.get(name);
    const message = `${formatPath(['roles', name, 'password'])} cannot be used: ${problem ?? ''}.`;
    // On a cluster that is built, a secret holds up only what needs it.
    if (problem !== undefined) draft[draft.wasUnbuilt ? 'reportSpecFault' : 'refusePart'](undefined, message);
    const unknown = catalog.assumed ? [] : memberOf.filter((group) => !groups.has(group));
    for (const group of unknown)
      reportUnknownRole(draft, formatPath(['roles', name, 'memberOf']), group, groups.keys());
    const passedOn = passedOnBy(draft, name, groups, catalog);
    if (passedOn !== undefined)
      draft.reportSpecFault(undefined, `${formatPath(['roles', name, 'memberOf'])}: ${passedOn}`);
    if (problem !== undefined || passedOn !== undefined || unknown.length > 0 || circle.includes(name))
      faulty.add(name);
  }
  return faulty;
}

function scramIterationsOf({ spec, primary, catalogue }: Draft): number | undefined {
  const given = primary.server.settings.scram_iterations ?? spec.postgres.settings.scram_iterations;
  return given === undefined ? undefined : Number(canonicalValue(catalogue, 'scram_iterations', given));
}

/** Gives the roles that the spec declares and the cluster is left without. `visitors` have to get into `postgres`. */
export function alignRoles(
  draft: Draft,
  roles: readonly Role[],
  catalog: Catalog,
  visitors: readonly string[] = [],
): Set<string> {
  // The details of pgsteady's own roles are nothing that a reviewer chose, and its other steps count on them.
  const isOwn = roles.every(({ name }) => name.startsWith('pgsteady_'));
  const part = isOwn ? ROLLOUT : ROLES;
  const hasFailed = !isOwn && draft.isHeldUp(ROLES);
  const faulty = hasFailed ? new Set(roles.map(({ name }) => name)) : faultyRoles(draft, roles, catalog);
  const missing = new Set([...faulty].filter((name) => !catalog.roles.has(name)));
  const work = new Work('role');
  const [revokes, grants, created, changed]: [string[], string[], string[], string[]] = [[], [], [], []];
  const passwords = [];
  for (const role of roles.filter(({ name }) => !faulty.has(name))) {
    const { name, password, memberOf } = role;
    const [found, { length }] = [catalog.roles.get(name), work.changes];
    alignAttributes(work, role, found);
    if (password && !found?.passwordFits) {
      work.note(
        ['roles', name, 'password'],
        found?.hasPassword ? '(secret)' : undefined,
        found?.hasPassword ? '(another)' : '(secret)',
      );
      passwords.push({ role: name, secret: password, iterations: scramIterationsOf(draft) });
      if ((role.validUntil ?? Infinity) < (draft.primary.seen?.live?.now ?? 0))
        draft.warn(
          undefined,
          `${formatPath(['roles', name, 'validUntil'])} has passed, so the new password cannot log in.`,
        );
    }
    const memberships = alignMemberships(
      draft,
      work,
      { ...role, memberOf: memberOf?.filter((group) => !missing.has(group)) },
      found,
    );
    revokes.push(...memberships.revokes);
    grants.push(...memberships.grants);
    alignSettings(draft, work, ['roles', name], `role ${quoteIdentifier(name)}`, found?.settings ?? {}, role.settings);
    if (work.changes.length > length) (found ? changed : created).push(name);
  }
  const admitted = visitors.filter(
    (name) => !faulty.has(name) && (created.includes(name) || catalog.roles.get(name)?.isShutOut),
  );
  for (const name of admitted) grants.push(`grant connect on database postgres to ${quoteIdentifier(name)}`);
  if (work.changes.length + admitted.length === 0) return missing;
  const phrase = (verb: string, names: string[]): string[] =>
    names.length === 0 ? [] : [`${verb} ${names.length > 4 ? countOf(names.length, 'role') : listOf(names)}`];
  const admissions = admitted
    .filter((name) => !created.includes(name))
    .map((name) => `let ${name} connect to the database postgres`);
  draft.add(
    draft.primary,
    {
      action: 'roles',
      batches: [{ statements: [...work.statements, ...revokes, ...grants] }],
      logins: loginsOf(draft, work),
      passwords,
    },
    {
      reason: [...phrase('create', created), ...phrase('change', changed), ...admissions].join('; '),
      changes: isOwn ? [] : work.changes,
      part,
    },
  );
  return missing;
}

/** The service roles that the cluster has and that nothing needs any more, each with no login. */
export function idleServiceRoles(spec: Spec, catalog: Catalog): Role[] {
  return needed(spec, 'serviceRoles')
    .filter(({ role, inUse }) => !inUse && catalog.roles.has(role.name))
    .map(({ role: { name } }) => ({ ...USUAL_ATTRIBUTES, name, absent: false, login: false }));
}
