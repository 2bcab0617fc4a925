// Publications and subscriptions, as seen. It holds no password. Slots are among each server's own facts.
import type { QualifiedName } from '../../../postgres/qualified-name.js';
import type { ByDatabase } from '../../access/index.js';
import type { RowChange } from '../spec/schema.js';

declare module '../../../core/observe/state.js' {
  interface Observation {
    /** Absent if no server could be asked. A database that it lacks is not there. */
    logical?: ByDatabase<LogicalFacts>;
  }
}

export interface FoundMember extends QualifiedName {
  columns?: string[];
  /** In the server's spelling. */
  where?: string;
}

export interface FoundPublication {
  name: string;
  oid: number;
  allTables: boolean;
  schemas: string[];
  tables: FoundMember[];
  publish: RowChange[];
  viaRoot: boolean;
  /** See filter-marks.ts. */
  filterMarks: string[];
}

/** A table that holds rows: one that is listed, or a partition of it. */
export interface Leaf extends QualifiedName {
  /** The columns of its replica identity. Absent if it has none. */
  identity?: string[] | 'full';
  /** The changes that need an identity, and that some publication has of it already. */
  published: RowChange[];
}

export interface FoundTable {
  /** A view or an unlogged table is not. */
  isPublishable: boolean;
  columns: string[];
  leaves: Leaf[];
}

/** Tables with no replica identity that are alike. */
export interface Keyless extends Pick<Leaf, 'published'> {
  /** Their own, and those of the tables that they are partitions of. */
  schemas: string[];
  count: number;
  example: QualifiedName;
}

export interface SubscriptionHealth {
  /** Absent while it has no worker. */
  workerSeconds?: number;
  /** Since it last had all that the publisher had. */
  lagSeconds?: number;
  /** Since the statistics were reset. */
  errors: number;
  tablesToCopy: number;
}

export interface FoundSubscription {
  name: string;
  oid: number;
  connection: Record<string, string>;
  hasPassword: boolean;
  /** Whether the spec's password is the stored one. Absent if it gives none. */
  passwordFits?: boolean;
  publications: string[];
  enabled: boolean;
  slot?: string;
  parameters: Record<string, string>;
  hasTables: boolean;
  /** It is only a placeholder, until this table or schema is made. */
  awaits?: { name: string; isMade: boolean };
  health?: SubscriptionHealth;
}

export interface LogicalFacts {
  publications: FoundPublication[];
  subscriptions: FoundSubscription[];
  /** Absent where no server was asked. */
  schemas?: string[];
  /** By their names as shown, those that were looked for. Null is one that is not there. */
  tables: Map<string, FoundTable | null>;
  keyless: Keyless[];
  /** Why the spec's password cannot be read, by subscription. */
  unresolved?: Map<string, string>;
}

/** Of a new database. */
export function noFacts(): LogicalFacts {
  return { publications: [], subscriptions: [], tables: new Map(), keyless: [] };
}
