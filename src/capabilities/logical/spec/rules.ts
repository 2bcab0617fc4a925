// What can be said of publications, subscriptions and slots with no server.
import type { Path, Problem } from '../../../core/spec/problem.js';
import type { Spec } from '../../../core/spec/spec.js';
import { slotOf } from '../../../postgres/names.js';
import { showQualified } from '../../../postgres/qualified-name.js';
import { nameRules, present } from '../../access/index.js';
import { SECRET_OPTIONS } from '../connection.js';
import { type LogicalDocument, SLOT_NAME } from './schema.js';
import { type LogicalSlot, type Publication, type Subscription } from './spec.js';
import { publicationPath, slotPath, subscriptionPath } from './spec.js';

type Problems = Generator<Problem>;

const RESERVED = /^pgsteady_/;

function* repeats(path: Path, names: readonly string[]): Problems {
  const seen = new Set<string>();
  for (const [index, name] of names.entries()) {
    if (seen.has(name)) yield { path: [...path, index], cause: 'This is listed twice.', hint: 'Keep one.' };
    seen.add(name);
  }
}

function missing(path: Path, key: string): Problem {
  return { path, inKey: true, cause: `\`${key}\` is missing.`, hint: 'Add it.' };
}

function* publicationRules(publication: Publication): Problems {
  const { name, allTables, schemas, tables } = publication;
  const path = publicationPath(publication);
  yield* nameRules(path, name, RESERVED);
  yield* repeats([...path, 'schemas'], schemas);
  yield* repeats([...path, 'tables'], tables.map(showQualified));
  if (allTables && schemas.length + tables.length > 0)
    yield {
      path: [...path, 'allTables'],
      cause: 'A publication of all tables lists none.',
      hint: 'Remove this, or `schemas` and `tables`.',
    };
  if (schemas.length > 0 && tables.some(({ columns }) => columns))
    yield {
      path: [...path, 'schemas'],
      cause: 'PostgreSQL takes no list of columns in a publication that has schemas.',
      hint: 'Make two publications of it.',
    };
  for (const [index, { columns = [] }] of tables.entries())
    yield* repeats([...path, 'tables', index, 'columns'], columns);
}

function* subscriptionRules(subscription: Subscription, document: LogicalDocument): Problems {
  const { database, name, absent, connection, publications, parameters } = subscription;
  const path = subscriptionPath(subscription);
  yield* nameRules(path, name, RESERVED);
  if (absent) return;
  for (const key of ['host', 'user']) if (!connection[key]) yield missing(path, key);
  if (publications.length === 0) yield missing(path, 'publications');
  yield* repeats([...path, 'publications'], publications);
  const [hosts, ports] = [connection.host, connection.port].map((list = '') => list.split(',').length);
  if (ports !== 1 && ports !== hosts)
    yield { path: [...path, 'port'], cause: 'The ports do not match the hosts.', hint: 'Give one, or one for each.' };
  for (const option of Object.keys(document.databases[database]?.subscriptions?.[name]?.options ?? {})) {
    const at = { path: [...path, 'options', option], inKey: true };
    if (['host', 'port', 'dbname', 'user', 'replication', ...SECRET_OPTIONS].includes(option))
      yield { ...at, cause: 'This is not left to `options`.', hint: 'Use host, port, database, user or password.' };
    else if (!/^[a-z_]+$/.test(option))
      yield { ...at, cause: 'libpq has no such option.', hint: 'Give a name such as sslmode.' };
  }
  const fromVersion16 = parameters.streaming === 'parallel' ? 'streaming' : parameters.origin && 'origin';
  if (fromVersion16 && document.postgres.version === 15)
    yield { path: [...path, fromVersion16], cause: 'This needs PostgreSQL 16.', hint: 'Remove it.' };
}

function* slotRules(slot: LogicalSlot, { servers, databases }: Spec): Problems {
  const { name, database, absent } = slot;
  const path = slotPath(slot);
  if (!SLOT_NAME.test(name) || RESERVED.test(name) || servers.map(slotOf).includes(name))
    yield {
      path,
      inKey: true,
      cause: "This is no name for a slot, or is that of a server's own.",
      hint: 'Use up to 63 lower-case letters, digits and underscores.',
    };
  else if (!absent && database === '') yield missing(path, 'database');
  else if (!absent && databases.some((each) => each.name === database && each.absent))
    yield { path: [...path, 'database'], cause: `"${database}" is to be dropped.`, hint: 'Drop the slot too.' };
}

export function* logicalProblems(document: LogicalDocument, spec: Spec): Problems {
  const { publications = [], subscriptions = [], slots = [] } = spec.logical ?? {};
  for (const publication of publications) yield* publicationRules(publication);
  for (const subscription of subscriptions) yield* subscriptionRules(subscription, document);
  for (const slot of slots) yield* slotRules(slot, spec);
}

export function logicalSpecWarnings({ logical, replication, servers }: Spec): string[] {
  const isAtRisk = servers.filter(({ promotable }) => promotable).length > 1 && !replication.synchronous;
  return isAtRisk && present(logical?.subscriptions ?? []).length > 0
    ? [
        'Replication is asynchronous, so a failover can lose rows of a subscription that its publisher will not send again.',
      ]
    : [];
}
