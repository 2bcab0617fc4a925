// What a snapshot holds of publications and subscriptions.
import * as z from 'zod';
import { type Forms, LEFT_OUT, type SnapshotPart } from '../../core/snapshot/fields.js';
import { byName, fields, flag, maybe, number, text, texts } from '../../core/snapshot/fields.js';
import type * as Seen from './observe/state.js';
import { ROW_CHANGES } from './spec/schema.js';

const changes = z.array(z.enum(ROW_CHANGES));
const name = { schema: text, name: text };

const publication = fields<Seen.FoundPublication>({
  name: text,
  oid: number,
  allTables: flag,
  schemas: texts,
  tables: z.array(fields<Seen.FoundMember>({ ...name, columns: maybe(texts), where: maybe(text) })),
  publish: changes,
  viaRoot: flag,
  filterMarks: texts,
});

const subscription = fields<Seen.FoundSubscription>({
  name: text,
  oid: number,
  connection: byName(text),
  hasPassword: flag,
  passwordFits: maybe(flag),
  publications: texts,
  enabled: flag,
  slot: maybe(text),
  parameters: byName(text),
  hasTables: flag,
  awaits: maybe(z.object({ name: text, isMade: flag })),
  health: LEFT_OUT,
});

const table = fields<Seen.FoundTable>({
  isPublishable: flag,
  columns: texts,
  leaves: z.array(
    fields<Seen.Leaf>({ ...name, identity: maybe(z.union([texts, z.literal('full')])), published: changes }),
  ),
});

function facts(forms: Forms): z.ZodType<Seen.LogicalFacts> {
  return fields<Seen.LogicalFacts>({
    publications: z.array(publication),
    subscriptions: z.array(subscription),
    schemas: maybe(texts),
    tables: forms.map(table.nullable()),
    keyless: z.array(
      fields<Seen.Keyless>({ schemas: texts, published: changes, count: number, example: z.object(name) }),
    ),
    unresolved: LEFT_OUT,
  });
}

export const logicalSnapshot: SnapshotPart = {
  clusterFacts: (forms) => ({ logical: maybe(forms.map(z.union([facts(forms), forms.message]))) }),
};
