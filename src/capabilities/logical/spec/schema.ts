// The keys `publications` and `subscriptions` of a database, and `replication.logicalSlots`.
import * as z from 'zod';
import { choice, fault, flag, hostName, port, scalar, secret, text } from '../../../core/spec/fields.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import { parseQualified } from '../../../postgres/qualified-name.js';
import { ensure, sqlName } from '../../access/index.js';

export const ROW_CHANGES = ['insert', 'update', 'delete', 'truncate'] as const;
export type RowChange = (typeof ROW_CHANGES)[number];

export const SLOT_NAME = /^[a-z\d_]{1,63}$/;

function tableName(): z.ZodType<string, string> {
  return text().refine(
    (value) => {
      const parsed = parseQualified(value);
      return parsed !== undefined && [parsed.schema, parsed.name].every((part) => sqlName().safeParse(part).success);
    },
    fault('This is not the name of a table.', 'Write SCHEMA.TABLE, with double quotes round a part that has a dot.'),
  );
}

const table = z.strictObject({
  name: tableName().describe('The table, as `SCHEMA.TABLE`. Case counts.'),
  columns: z.array(sqlName()).min(1).optional().describe('The only columns to publish.'),
  where: z.string().trim().min(1).optional().describe('A condition in SQL. Only rows that meet it are published.'),
});

const publication = z.strictObject({
  ensure,
  allTables: flag().default(false).describe('Every table of the database, those to come too.'),
  schemas: z.array(sqlName()).default([]).describe('Every table of these schemas, those to come too.'),
  tables: z
    .array(z.union([tableName(), table]))
    .default([])
    .describe('Tables, by name or as maps. Each comes with its partitions, and without tables that inherit from it.'),
  publish: z
    .array(choice(ROW_CHANGES))
    .default([...ROW_CHANGES])
    .describe('The kinds of change to publish.'),
  viaRoot: flag().default(false).describe('Whether a change to a partition is published as one to its parent.'),
});

const subscription = z.strictObject({
  ensure,
  host: z
    .union([hostName(), z.array(hostName()).min(1)])
    .optional()
    .describe('The publisher. Of a list, it is whichever is the primary. Required unless `absent`.'),
  port: z
    .union([port(), z.array(port()).min(1)])
    .default(5432)
    .describe("The publisher's port, or one for each host."),
  database: sqlName().optional().describe("The publisher's database. By default, it has the name of this one."),
  user: sqlName().optional().describe('The role to log in as there. Required unless `absent`.'),
  password: secret.optional().describe('Without this, the one that is stored is kept.'),
  options: z.record(z.string(), scalar).default({}).describe("More of libpq's options, such as `sslmode`."),
  publications: z.array(sqlName()).default([]).describe("The publisher's publications. Required unless `absent`."),
  enabled: flag().default(true).describe('Whether it runs.'),
  slot: text(SLOT_NAME, fault('No slot can have that name.', 'Use up to 63 lower-case letters, digits and _.'))
    .optional()
    .describe("Its slot on the publisher. By default, it has the subscription's name. It cannot change."),
  createSlot: flag().default(true).describe('Whether that slot is made with the subscription, and dropped with it.'),
  copyData: flag().default(true).describe('Whether the rows that a table has are copied first.'),
  binary: flag().optional().describe("PostgreSQL's `binary`. Without this, it is left alone."),
  streaming: choice(['off', 'on', 'parallel'])
    .optional()
    .describe("PostgreSQL's `streaming`. Without this, it is left alone."),
  origin: choice(['any', 'none'])
    .optional()
    .describe("PostgreSQL's `origin`, from 16. Without this, it is left alone."),
});

const logicalSlot = z.strictObject({
  ensure,
  database: sqlName().optional().describe('The database whose changes it keeps. Required unless `absent`.'),
  plugin: sqlName().default('pgoutput').describe('The output plugin, which every server must have.'),
});

const inDatabase = {
  publications: z
    .record(z.string(), publication)
    .optional()
    .describe('Publications, by name. Any other is left alone.'),
  subscriptions: z
    .record(z.string(), subscription)
    .optional()
    .describe('Subscriptions, by name. Any other is left alone.'),
};

const inReplication = {
  logicalSlots: z
    .record(z.string(), logicalSlot)
    .optional()
    .describe('Slots for change feeds, by name. Any other is left alone.'),
};

export const logicalKeys = { databases: inDatabase, replication: inReplication };

export type WrittenPublication = z.input<typeof publication>;
export type WrittenSubscription = z.input<typeof subscription>;

export type LogicalDocument = SpecDocument & {
  databases: Record<string, z.output<z.ZodObject<typeof inDatabase>>>;
  replication: z.output<z.ZodObject<typeof inReplication>>;
};
