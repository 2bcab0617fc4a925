// What the steps for roles and databases share.
import { shownValues } from '../../../core/plan/config/secrets.js';
import type { Draft } from '../../../core/plan/draft.js';
import { namesOf } from '../../../core/plan/node-facts.js';
import type { Part } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import { type Path, formatPath } from '../../../core/spec/problem.js';
import { type Settings, isCustom } from '../../../postgres/catalogue.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import { isQuotedList, sameValue, splitList } from '../../../postgres/values.js';
import type { Role } from '../spec/spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    access: AccessOperation;
  }
}

/** Statements that run in one transaction. */
export interface Batch {
  /** By default, `postgres`. */
  database?: string;
  statements: string[];
}

export interface LoginTrial {
  key: string;
  settings: Settings;
}

export interface AccessOperation {
  action: 'roles' | 'tablespace' | 'database' | 'extensions' | 'drop';
  batches: Batch[];
  /** Settings that every login of a role, or to a database, is to have. Each is first tried on `servers`. */
  logins?: { trials: LoginTrial[]; servers: string[] };
  /** Set in the last batch. */
  passwords?: { role: string; secret: NonNullable<Role['password']>; iterations?: number }[];
}

export class Work {
  readonly changes: Change[] = [];
  readonly statements: string[] = [];
  readonly trials: LoginTrial[] = [];

  constructor(private readonly kind: 'role' | 'tablespace' | 'database') {}

  note(path: Path, before: string | number | boolean | undefined, after: string | number | boolean | undefined): void {
    this.changes.push({
      kind: this.kind,
      name: formatPath(path),
      before: before?.toString(),
      after: after?.toString(),
    });
  }
}

function assignment(name: string, value: string): string {
  // Given as one string, such a list would be taken for one element.
  const elements = isQuotedList(name) ? splitList(name, value) : [value];
  return `${name.split('.').map(quoteIdentifier).join('.')} to ${(elements.length > 0 ? elements : ['']).map(quoteLiteral).join(', ')}`;
}

/** `target` is `role "x"`, `database "x"` or `role "x" in database "y"`. */
export function alignSettings(
  draft: Draft,
  work: Work,
  parent: Path,
  target: string,
  found: Settings,
  wanted: Settings | undefined,
): void {
  if (!wanted) return;
  const isSame = (name: string): boolean =>
    name in found && name in wanted && sameValue(draft.catalogue, name, found[name], wanted[name]);
  const changing = Object.keys({ ...found, ...wanted }).filter((name) => !isSame(name));
  if (changing.length === 0) return;
  for (const name of changing) {
    const path = [...parent, 'settings', name];
    const { before, after } = shownValues(draft, name, found[name], wanted[name]);
    work.note(path, before, after);
    const objection = draft.observation.access?.catalog?.rejected?.get(`${name}=${wanted[name] ?? ''}`);
    if (name in wanted && objection !== undefined)
      draft.reportSpecFault(undefined, `${formatPath(path)}: the server rejects it: ${objection}`);
  }
  // The server matches a custom name by its spelling, and this session may have another than the one that is stored.
  const startsOver = changing.some((name) => isCustom(name) && name in found);
  if (startsOver) work.statements.push(`alter ${target} reset all`);
  for (const name of startsOver ? Object.keys(wanted) : changing) {
    const value = wanted[name];
    work.statements.push(
      `alter ${target} ${value === undefined ? `reset ${quoteIdentifier(name)}` : `set ${assignment(name, value)}`}`,
    );
  }
  work.trials.push({ key: formatPath([...parent, 'settings']), settings: wanted });
}

/** Roles and databases reach the standbys too, which may lack a library that the primary has. */
export function loginsOf({ nodes }: Draft, { trials }: Work): AccessOperation['logins'] {
  return { trials, servers: namesOf(nodes.filter(({ managed, running }) => managed && running)) };
}

export const ROLES: Part = 'the roles';

export function databasePart(name: string): Part {
  return `the database ${name}`;
}

/** Says whether there is consent, and asks for it if not. `state` tells this object from a later one of its name. */
export function mayDrop(draft: Draft, path: Path, label: string[], state: unknown, loss: string): boolean {
  return draft.mayGoAhead(
    'drop',
    label,
    state,
    `${formatPath(path)} is absent from now on, which needs consent: ${loss}.`,
  );
}
