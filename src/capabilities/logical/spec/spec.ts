// Publications, subscriptions and slots, with every default filled in.
import type { Needs } from '../../../core/spec/needs.js';
import { type Path, formatPath } from '../../../core/spec/problem.js';
import { resolveSecret } from '../../../core/spec/machine.js';
import type { Spec } from '../../../core/spec/spec.js';
import type { Secret } from '../../../host/secrets.js';
import { plainName } from '../../../postgres/names.js';
import { type QualifiedName, parseQualified } from '../../../postgres/qualified-name.js';
import { byName, present } from '../../access/index.js';
import { type LogicalDocument, ROW_CHANGES, type RowChange } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec {
    /** Absent if the spec declares none of the three. */
    logical?: Logical;
  }
}

interface InDatabase {
  database: string;
  name: string;
  absent: boolean;
}

export interface PublishedTable extends QualifiedName {
  columns?: string[];
  where?: string;
}

export interface Publication extends InDatabase {
  allTables: boolean;
  schemas: string[];
  tables: PublishedTable[];
  publish: RowChange[];
  viaRoot: boolean;
}

export interface Subscription extends InDatabase {
  /** For libpq, without the password. */
  connection: Record<string, string>;
  password?: Secret;
  publications: string[];
  enabled: boolean;
  slot?: string;
  createSlot: boolean;
  copyData: boolean;
  /** Those of PostgreSQL's parameters that are given. */
  parameters: Record<string, string>;
}

export interface LogicalSlot extends InDatabase {
  plugin: string;
}

export interface Logical {
  publications: Publication[];
  subscriptions: Subscription[];
  slots: LogicalSlot[];
}

type Written<Key extends 'publications' | 'subscriptions'> = NonNullable<
  LogicalDocument['databases'][string][Key]
>[string];

function resolvePublication(database: string, name: string, written: Written<'publications'>): Publication {
  const { ensure, allTables, schemas, tables, publish, viaRoot } = written;
  return {
    database,
    name,
    absent: ensure === 'absent',
    allTables,
    schemas,
    tables: tables.flatMap((table) => {
      const { name: text, ...rest } = typeof table === 'string' ? { name: table } : table;
      const parsed = parseQualified(text);
      return parsed ? { ...rest, ...parsed } : [];
    }),
    publish: ROW_CHANGES.filter((change) => publish.includes(change)),
    viaRoot,
  };
}

function resolveSubscription(database: string, name: string, written: Written<'subscriptions'>): Subscription {
  const { ensure, host = [], port, user = '', password, options, binary, streaming, origin } = written;
  const hosts = [host].flat();
  const parameters = Object.entries({ binary, streaming, origin }).filter(([, value]) => value !== undefined);
  return {
    database,
    name,
    absent: ensure === 'absent',
    connection: {
      host: hosts.join(','),
      port: [port].flat().join(','),
      dbname: written.database ?? database,
      user,
      ...(hosts.length > 1 && { target_session_attrs: 'primary', connect_timeout: '5' }),
      ...Object.fromEntries(byName(options).map(([key, value]) => [key, String(value)])),
    },
    password: password && resolveSecret(password),
    publications: written.publications,
    enabled: written.enabled,
    slot: written.slot,
    createSlot: written.createSlot,
    copyData: written.copyData,
    parameters: Object.fromEntries(parameters.map(([key, value]) => [key, String(value)])),
  };
}

export function resolveLogical({ databases, replication }: LogicalDocument, spec: Spec): Partial<Spec> {
  const kept = byName(databases).filter(([name]) => present(spec.databases).some((each) => each.name === name));
  const logical: Logical = {
    publications: kept.flatMap(([database, { publications = {} }]) =>
      byName(publications).map(([name, written]) => resolvePublication(database, name, written)),
    ),
    subscriptions: kept.flatMap(([database, { subscriptions = {} }]) =>
      byName(subscriptions).map(([name, written]) => resolveSubscription(database, name, written)),
    ),
    slots: byName(replication.logicalSlots ?? {}).map(([name, { ensure, database = '', plugin }]) => ({
      database,
      name,
      absent: ensure === 'absent',
      plugin,
    })),
  };
  return { logical: Object.values(logical).flat().length > 0 ? logical : undefined };
}

export function publicationPath({ database, name }: InDatabase): Path {
  return ['databases', database, 'publications', name];
}

export function subscriptionPath({ database, name }: InDatabase): Path {
  return ['databases', database, 'subscriptions', name];
}

export function slotPath({ name }: InDatabase): Path {
  return ['replication', 'logicalSlots', name];
}

/** A slot's name has fewer characters to choose from than a subscription's. */
export function slotOnPublisher({ slot, name }: Subscription): string {
  return slot ?? plainName(name, 63);
}

/** Whether others read this cluster's changes. */
export function hasFeeds({ logical }: Spec): boolean {
  return logical !== undefined && present([...logical.publications, ...logical.slots]).length > 0;
}

export function logicalNeeds(spec: Spec): Partial<Needs> {
  const { subscriptions = [], slots = [] } = spec.logical ?? {};
  const tooLow = {
    name: 'wal_level',
    value: 'replica',
    cause: 'Publications and logical slots need wal_level logical.',
    hint: 'Remove it. The plan restarts the servers for that.',
  };
  return {
    logicalSlots: slots.map(({ name }) => name),
    forbiddenValues: hasFeeds(spec) ? [tooLow] : [],
    secrets: subscriptions.flatMap((each) =>
      each.password ? { key: formatPath([...subscriptionPath(each), 'password']), source: each.password } : [],
    ),
  };
}

export function enabledSubscriptions({ logical }: Spec): Subscription[] {
  return present(logical?.subscriptions ?? []).filter(({ enabled }) => enabled);
}
