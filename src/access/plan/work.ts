// What the steps for roles and databases share.
import type { Part } from '../../plan/dependencies.js';
import type { Draft } from '../../plan/draft.js';
import { namesOf } from '../../plan/node.js';
import type { Change } from '../../plan/plan.js';
import type { Settings } from '../../postgres/catalogue.js';
import { quoteIdentifier, quoteLiteral } from '../../postgres/quote.js';
import { isQuotedList, sameValue, splitList } from '../../postgres/values.js';
import { holdsPassword, masked } from '../../spec/masking.js';
import { type Path, formatPath } from '../../spec/problem.js';
import type { Role } from '../spec/spec.js';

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
  action: 'roles' | 'database' | 'extensions' | 'drop';
  batches: Batch[];
  /** Settings that every login of a role, or to a database, is to have. Each is first tried on `servers`. */
  logins?: { trials: LoginTrial[]; servers: string[] };
  /** Set in the last batch. */
  passwords?: { role: string; secret: NonNullable<Role['password']> }[];
}

export class Work {
  readonly changes: Change[] = [];
  readonly statements: string[] = [];
  readonly trials: LoginTrial[] = [];

  constructor(private readonly kind: 'role' | 'database') {}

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
  return `${quoteIdentifier(name)} to ${(elements.length > 0 ? elements : ['']).map(quoteLiteral).join(', ')}`;
}

/** `target` is `role "x"` or `database "x"`. */
export function alignSettings(
  { catalogue }: Draft,
  work: Work,
  parent: Path,
  target: string,
  found: Settings,
  wanted: Settings | undefined,
): void {
  const { length } = work.changes;
  for (const name of wanted ? new Set([...Object.keys(found), ...Object.keys(wanted)]) : []) {
    const [before, after] = [found[name] === '""' && isQuotedList(name) ? '' : found[name], wanted?.[name]];
    if (before !== undefined && after !== undefined && sameValue(catalogue, name, before, after)) continue;
    const show = (value?: string): string | undefined =>
      value && (name.includes('.') && holdsPassword(name, 'any') ? '***' : masked(value));
    work.note([...parent, 'settings', name], show(before), show(after));
    work.statements.push(
      `alter ${target} ${after === undefined ? `reset ${quoteIdentifier(name)}` : `set ${assignment(name, after)}`}`,
    );
  }
  if (wanted && work.changes.length > length)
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
  const { token, granted } = draft.consent(
    'drop',
    label.map((name) => ({ name })),
    state,
  );
  if (!granted)
    draft.block(undefined, `${formatPath(path)} is absent from now on, which needs consent: ${loss}.`, token);
  return granted;
}
