// What each action of logical replication does.
import type { Actions, Context } from '../../core/apply/context.js';
import { isRecoverable } from '../../core/apply/context.js';
import type { OperationOf, Step } from '../../core/plan/plan.js';
import { PgsteadyError } from '../../errors.js';
import { NO_ANSWER, type Querier } from '../../host/sql.js';
import { showQualified } from '../../postgres/qualified-name.js';
import { conninfo, quoteIdentifier, quoteLiteral } from '../../postgres/quote.js';
import { revealPassword } from '../access/index.js';
import { splitConnection } from './connection.js';
import { filterMark, withMarks } from './filter-marks.js';
import { readPublications } from './observe/publications.js';
import { AWAITS } from './observe/subscriptions.js';
import type { LogicalOperation } from './plan/state.js';
import { type Publication, type Subscription, slotOnPublisher } from './spec/spec.js';
import { parametersSql, publicationsSql } from './subscription-sql.js';

async function markFilters(sql: Querier, { name, tables }: Pick<Publication, 'name' | 'tables'>): Promise<void> {
  const found = (await readPublications(sql)).find((each) => each.name === name);
  const stored = new Map(found?.tables.map((table) => [showQualified(table), table.where]));
  const marks = tables.map((table) => filterMark(table.where ?? '', stored.get(showQualified(table)) ?? ''));
  const comment = withMarks(found?.comment ?? '', marks);
  if (comment !== found?.comment)
    await sql.query(`comment on publication ${quoteIdentifier(name)} is ${quoteLiteral(comment)}`);
}

function publish(context: Context, operation: OperationOf<'publication'>, { server }: Step): Promise<void> {
  const { database, statements, filtered } = operation;
  return context.control(server).withSession({ database }, async (sql) => {
    await sql.query(['begin', ...statements].join(';\n'));
    if (filtered) await markFilters(sql, filtered);
    await sql.query('commit');
  });
}

/** With the secrets that are stored, unless the spec has a password. */
async function connectionSql(
  context: Context,
  sql: Querier,
  { name, connection, password }: Subscription,
): Promise<string> {
  const [stored] = await sql.query<{ subconninfo: string }>(
    'select subconninfo from pg_subscription join pg_database as d on d.oid = subdbid where (datname, subname) = (current_database(), $1)',
    [name],
  );
  const given = password && { password: revealPassword(password, context.config) };
  const options = { ...connection, ...splitConnection(stored?.subconninfo ?? '').secret, ...given };
  return `connection ${quoteLiteral(conninfo(options))}`;
}

/** Gives the server's message if it fails. */
function attempt(sql: Querier, statement: string): Promise<string | undefined> {
  return sql.query(statement).then(
    () => undefined,
    (error: unknown) => {
      if (!isRecoverable(error)) throw error;
      return error.message;
    },
  );
}

const SLOT_WAITS = 'A new slot waits for every transaction on its cluster that has written and not ended.';

/** What to add to the server's message, by a part of that. */
function hinted(message: string, hints: Record<string, string>): PgsteadyError {
  const fitting = Object.entries(hints).flatMap(([part, hint]) => (message.includes(part) ? hint : []));
  return new PgsteadyError([message, ...fitting].join('\n'));
}

function subscribe(context: Context, operation: OperationOf<'subscribe'>, { server }: Step): Promise<void> {
  const { subscription, hasPlaceholder, tryFailover } = operation;
  const { database, name, enabled, createSlot, copyData, parameters } = subscription;
  const [target, slot] = [`subscription ${quoteIdentifier(name)}`, slotOnPublisher(subscription)];
  return context.control(server).withSession({ database, holdsSecret: true }, async (sql) => {
    // Its errors are read below.
    await sql.query("set lc_messages = 'C'");
    const create = `create ${target} ${await connectionSql(context, sql, subscription)} publication ${publicationsSql(subscription)}`;
    const options = parametersSql({
      ...parameters,
      enabled,
      slot_name: slot,
      create_slot: createSlot,
      copy_data: copyData,
    });
    if (hasPlaceholder) await sql.query(`drop ${target}`);
    let failure = await attempt(sql, `${create} with (${options}${tryFailover ? ', failover = true' : ''})`);
    // A publisher from before PostgreSQL 17 does not know it.
    if (tryFailover && /could not create replication slot.*(?:failover|syntax error)/i.test(failure ?? ''))
      failure = await attempt(sql, `${create} with (${options})`);
    if (failure === undefined) return;
    const awaited = /^(?:relation|schema) "(.*)" does not exist$/s.exec(failure)?.[1];
    if (awaited === undefined)
      throw hinted(failure, {
        'already exists': `If ${slot} is left from this subscription, and nothing else reads it, give \`createSlot: false\`. Otherwise give another \`slot\`.`,
        [NO_ANSWER]: `${SLOT_WAITS} If the publisher is this cluster, declare the slot in \`replication.logicalSlots\`, and give \`createSlot: false\`.`,
      });
    // From this a plan can tell, without dialling, when to try again.
    await sql.query(
      `${create} with (connect = false, slot_name = none); comment on ${target} is ${quoteLiteral(AWAITS + awaited)}`,
    );
  });
}

function alterSubscription(context: Context, operation: OperationOf<'subscription'>, { server }: Step): Promise<void> {
  const { subscription, reconnect, statements } = operation;
  return context
    .control(server)
    .withSession({ database: subscription.database, holdsSecret: reconnect }, async (sql) => {
      const alter = `alter subscription ${quoteIdentifier(subscription.name)}`;
      if (reconnect) await sql.query(`${alter} ${await connectionSql(context, sql, subscription)}`);
      const toLetGo = 'To drop it without its publisher, give `createSlot: false`. Its slot then stays there.';
      for (const statement of statements) {
        const failure = await attempt(sql, statement);
        if (failure !== undefined) throw hinted(failure, subscription.absent ? { slot_name: toLetGo } : {});
      }
    });
}

async function alignSlot(
  context: Context,
  { slot, failover, how }: OperationOf<'logical-slot'>,
  { server }: Step,
): Promise<void> {
  const [control, { name, database, plugin }] = [context.control(server), slot];
  if (how === 'drop' || how === 'replace') await control.dropSlot(name);
  if (how === 'drop') return;
  const statement =
    how === 'alter'
      ? `ALTER_REPLICATION_SLOT ${quoteIdentifier(name)} (FAILOVER true)`
      : `select pg_create_logical_replication_slot(${quoteLiteral(name)}, ${quoteLiteral(plugin)}${failover ? ', failover => true' : ''})`;
  await control.withSession({ database, asWalSender: how === 'alter' }, async (sql) => {
    const failure = await attempt(sql, statement);
    if (failure !== undefined) throw hinted(failure, { [NO_ANSWER]: SLOT_WAITS });
  });
}

export const logicalActions: Actions<LogicalOperation> = {
  publication: { run: publish },
  subscribe: { run: subscribe },
  subscription: {
    run: alterSubscription,
    mayJoinReview: ({ name, before }) => before !== undefined && name.endsWith('.password'),
  },
  'logical-slot': { run: alignSlot },
};
