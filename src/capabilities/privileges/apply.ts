// Grants and revokes, by what the database has when the step runs: a migration may have run since the plan was made.
import { type Actions, type Context, isRecoverable } from '../../core/apply/context.js';
import type { Step } from '../../core/plan/plan.js';
import { followedBy } from '../../errors.js';
import type { Querier } from '../../host/sql.js';
import { quoteIdentifier } from '../../postgres/quote.js';
import {
  type Difference,
  type OfDefaults,
  type OfObjects,
  cascadeHint,
  defaultDifferences,
  objectDifferences,
} from './differences.js';
import { type ColumnHolding, type Holding, type Holdings, readColumnHoldings, readHoldings } from './observe.js';
import type { Kind } from './spec/schema.js';
import { PUBLIC, type Rule } from './spec/spec.js';

declare module '../../core/plan/plan.js' {
  interface Operations {
    privileges: GrantsOperation;
  }
}

export interface GrantsOperation {
  action: 'grants';
  database: string;
  rules: Rule[];
  leaving: string[];
}

/** Each object that a transaction changes makes every session read its catalog entry again. */
const OBJECTS_AT_ONCE = 500;

const NOUNS: Record<Kind, string> = {
  database: 'database',
  onSchema: 'schema',
  tables: 'table',
  sequences: 'sequence',
  functions: 'routine',
};

function granteeOf({ rule: { to } }: Difference): string {
  return to === PUBLIC ? PUBLIC : quoteIdentifier(to);
}

/** Nothing is revoked by cascade. */
function revocation(difference: Difference, { privilege }: Holding, target: string, isKept: boolean): string {
  return `revoke ${isKept ? 'grant option for ' : ''}${privilege} on ${target} from ${granteeOf(difference)}`;
}

function grantsFor(difference: Difference, target: string): string[] {
  const { missing } = difference;
  return missing.length > 0 ? [`grant ${missing.join(', ')} on ${target} to ${granteeOf(difference)}`] : [];
}

/** A superuser grants and revokes as the owner, and so only what the owner has granted. */
function asGrantor({ by }: Holding, owner: string, statement: string): string[] {
  return by === owner ? [statement] : [`set local role ${quoteIdentifier(by)}`, statement, 'reset role'];
}

function objectStatements(difference: Difference, target: string, owner: string): string[] {
  const revocations = difference.excess.flatMap((holding) => {
    const isKept = holding.by === owner && difference.rule.privileges.includes(holding.privilege);
    return asGrantor(holding, owner, revocation(difference, holding, target, isKept));
  });
  return [...revocations, ...grantsFor(difference, target)];
}

/** PostgreSQL revokes a privilege on a table from its columns too. */
function columnStatements(difference: OfObjects, onColumns: readonly ColumnHolding[]): string[] {
  const isSwept = ({ to, by, privilege }: Holding): boolean =>
    difference.excess.some((each) => each.to === to && each.by === by && each.privilege === privilege);
  return onColumns.filter(isSwept).flatMap((holding) => {
    const { privilege, column, table, isGrantable } = holding;
    const option = isGrantable ? ' with grant option' : '';
    const grant = `grant ${privilege} (${quoteIdentifier(column)}) on table ${table} to ${granteeOf(difference)}${option}`;
    return asGrantor(holding, difference.group.owner, grant);
  });
}

function explained(error: unknown, differences: readonly OfObjects[], names: readonly string[]): unknown {
  if (!isRecoverable(error)) return error;
  const passers = differences.flatMap(({ excess, group }) =>
    excess.flatMap(({ to, by, isGrantable }) => (by === group.owner ? (isGrantable ? to : []) : by)),
  );
  const place = `That is on ${names[0] ?? ''}${names.length > 1 ? ', or on another with the same privileges' : ''}.`;
  return followedBy(error, passers.length > 0 ? `${place} ${cascadeHint(passers)}` : place);
}

function defaultStatements(difference: OfDefaults): string[] {
  const { rule, creator, schema, excess } = difference;
  const place = schema === undefined ? '' : ` in schema ${quoteIdentifier(schema)}`;
  const isKept = ({ privilege }: Holding): boolean => rule.future === true && rule.privileges.includes(privilege);
  return [
    ...excess.map((holding) => revocation(difference, holding, rule.kind, isKept(holding))),
    ...grantsFor(difference, rule.kind),
  ].map((statement) => `alter default privileges for role ${quoteIdentifier(creator)}${place} ${statement}`);
}

async function alignObjects(sql: Querier, rules: readonly Rule[], holdings: Holdings): Promise<void> {
  const differences = objectDifferences(rules, holdings);
  const revokesOnTables = differences.some(({ group, excess }) => group.kind === 'tables' && excess.length > 0);
  const onColumns = revokesOnTables ? await readColumnHoldings(sql) : [];
  // A grant option can go only once what was passed on by it has.
  const rank = ({ excess, group }: OfObjects): number => Number(excess.every(({ by }) => by === group.owner));
  for (const group of new Set(differences.map((difference) => difference.group))) {
    const own = differences.filter((difference) => difference.group === group).sort((a, b) => rank(a) - rank(b));
    const names = (group.members ?? []).map(([, name]) => name);
    while (names.length > 0) {
      const some = names.splice(0, OBJECTS_AT_ONCE);
      const target = `${NOUNS[group.kind]} ${some.join(', ')}`;
      const ofThese = onColumns.filter(({ table }) => some.includes(table));
      const statements = [
        ...own.flatMap((difference) => objectStatements(difference, target, group.owner)),
        ...own.flatMap((difference) => columnStatements(difference, ofThese)),
      ];
      // In one transaction, so that a privilege which moves from one grantee to another is never with neither.
      await sql.query(statements.join(';\n')).catch((error: unknown) => {
        throw explained(error, own, some);
      });
    }
  }
}

function alignGrants(
  context: Context,
  { database, rules: all, leaving }: GrantsOperation,
  { server }: Step,
): Promise<void> {
  return context.control(server).withSession({ database }, async (sql) => {
    // One of pgsteady's own may be made later in the run, which then comes back for it.
    const roles = new Set(
      (await sql.query<{ rolname: string }>('select rolname from pg_roles')).map(({ rolname }) => rolname),
    );
    const rules = all.filter(({ to, isImplied }) => !isImplied || to === PUBLIC || roles.has(to));
    const [schemas, objects] = [
      rules.flatMap(({ schema }) => schema ?? []),
      rules.flatMap(({ object }) => object ?? []),
    ];
    const read = (withMembers: boolean): Promise<Holdings> => readHoldings(sql, { schemas, objects, withMembers });
    const ofContainers = rules.filter(({ kind }) => kind === 'database' || kind === 'onSchema');
    // These decide who may create. The defaults then go before the objects, so that none is made between the two.
    await alignObjects(sql, ofContainers, await read(false));
    const defaults = defaultDifferences(rules, await read(false), leaving).flatMap(defaultStatements);
    if (defaults.length > 0) await sql.query(defaults.join(';\n'));
    await alignObjects(sql, rules, await read(true));
  });
}

export const privilegeActions: Actions<GrantsOperation> = { grants: { run: alignGrants } };
