// The grants of a spec, and the rules that they come to.
import type { Path, Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { present, serviceRoles } from '../../access/index.js';
import { type Grant, type Kind, OBJECT_KINDS, PRIVILEGES, type PrivilegesDocument } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec {
    /** Absent if no database has any. */
    privileges?: { database: string; grants: Grant[] }[];
  }
}

export const PUBLIC = 'public';
const MAINTAIN_SINCE = 17;

/** What one grantee holds on one kind of object. */
export interface Rule {
  to: string;
  kind: Kind;
  schema?: string;
  /** Only the objects of this name. */
  object?: string;
  privileges: string[];
  /** It follows from another rule, and takes nothing away. */
  isImplied?: boolean;
  future?: boolean;
}

export function resolvePrivileges({ databases }: PrivilegesDocument, spec: Spec): Partial<Spec> {
  const privileges = present(spec.databases).flatMap(({ name }) => {
    const { grants = [] } = databases[name] ?? {};
    return grants.length > 0 ? { database: name, grants } : [];
  });
  return { privileges: privileges.length > 0 ? privileges : undefined };
}

/** In the order of `PRIVILEGES`, so that two lists can be compared as text. */
export function inOrder(kind: Kind, privileges: readonly string[]): string[] {
  return PRIVILEGES[kind].filter((name) => privileges.includes(name));
}

function rulesIn(grant: Grant, major: number): Rule[] {
  const { to, schema, objects, future } = grant;
  return (Object.keys(PRIVILEGES) as Kind[]).flatMap((kind): Rule[] => {
    const given = grant[kind];
    if (!given) return [];
    const all = PRIVILEGES[kind].filter((name) => name !== 'maintain' || major >= MAINTAIN_SINCE);
    const privileges = given.includes('all') ? all : inOrder(kind, given);
    if (kind === 'database') return [{ to, kind, privileges }];
    if (kind === 'onSchema') return [{ to, kind, schema, privileges }];
    return (objects ?? [undefined]).map((object) => ({ to, kind, schema, object, privileges, future }));
  });
}

export function scopeOf({ to, kind, schema, object }: Pick<Rule, 'to' | 'kind' | 'schema' | 'object'>): string {
  return JSON.stringify([to, kind, schema, object]);
}

export function rulesOf(grants: readonly Grant[], major: number, visitors: readonly string[] = []): Rule[] {
  const given = grants.flatMap((grant) => rulesIn(grant, major));
  const isClosed = given.some(
    ({ to, kind, privileges }) => to === PUBLIC && kind === 'database' && !privileges.includes('connect'),
  );
  const implied = [
    // A privilege on an object is of no use without one on its schema.
    ...given
      .filter(({ kind, privileges }) => OBJECT_KINDS.some((each) => each === kind) && privileges.length > 0)
      .map(({ to, schema }): Rule => ({ to, kind: 'onSchema', schema, privileges: ['usage'], isImplied: true })),
    ...(isClosed ? visitors : []).map((to): Rule => ({
      to,
      kind: 'database',
      privileges: ['connect'],
      isImplied: true,
    })),
  ];
  return [...new Map([...implied, ...given].map((rule) => [scopeOf(rule), rule])).values()];
}

/** pgsteady's own roles get into a database as PUBLIC does, unless that is taken away. */
export function rulesUnder(spec: Spec, grants: readonly Grant[], major: number): Rule[] {
  return rulesOf(
    grants,
    major,
    serviceRoles(spec).map(({ name }) => name),
  );
}

function* grantProblems(path: Path, grant: Grant, { roles, postgres }: Spec): Generator<Problem> {
  const { to, schema, objects, future, tables } = grant;
  const hasObjects = OBJECT_KINDS.some((kind) => grant[kind]);
  if (!hasObjects && !grant.database && !grant.onSchema)
    yield {
      path,
      cause: 'It gives no privileges.',
      hint: 'Add `database`, `onSchema`, `tables`, `sequences` or `functions`.',
    };
  else if ((hasObjects || grant.onSchema) && schema === undefined)
    yield { path, cause: '`schema` is missing.', hint: 'Add it, as in `schema: public`.' };
  else if (!hasObjects && (objects ?? future) !== undefined)
    yield {
      path,
      cause: '`objects` and `future` are about what a schema holds.',
      hint: 'Add `tables`, `sequences` or `functions`.',
    };
  if (objects && future !== undefined)
    yield {
      path: [...path, 'future'],
      cause: 'Default privileges cannot go by name.',
      hint: 'Remove this, or `objects`.',
    };
  if (/^(?:pg_|pgsteady$|information_schema$)/.test(schema ?? ''))
    yield {
      path: [...path, 'schema'],
      cause: "That schema is PostgreSQL's own, or pgsteady's.",
      hint: 'Name another.',
    };
  if (to === 'PUBLIC' && !roles.some(({ name }) => name === to))
    yield { path: [...path, 'to'], cause: 'Case counts in a name.', hint: 'Write `public`.' };
  if (roles.some(({ name, absent }) => name === to && absent))
    yield { path: [...path, 'to'], cause: `"${to}" is to be dropped.`, hint: 'Name another, or keep it.' };
  if (tables?.includes('maintain') && (postgres.version ?? MAINTAIN_SINCE) < MAINTAIN_SINCE)
    yield { path: [...path, 'tables'], cause: `\`maintain\` needs PostgreSQL ${MAINTAIN_SINCE}.`, hint: 'Remove it.' };
}

export function* privilegeProblems(_document: unknown, spec: Spec): Generator<Problem> {
  for (const { database, grants } of spec.privileges ?? []) {
    const taken = new Set<string>();
    for (const [index, grant] of grants.entries()) {
      const path = ['databases', database, 'grants', index];
      yield* grantProblems(path, grant, spec);
      for (const rule of rulesIn(grant, MAINTAIN_SINCE)) {
        if (taken.has(scopeOf(rule)))
          yield {
            path: [...path, rule.kind],
            cause: `What "${rule.to}" holds there is given twice.`,
            hint: 'Keep one list.',
          };
        taken.add(scopeOf(rule));
      }
    }
  }
}

/** What PostgreSQL gives PUBLIC on a new object of each kind. */
export const OF_PUBLIC: Partial<Record<Kind, string[]>> = {
  database: ['connect', 'temporary'],
  functions: ['execute'],
};
