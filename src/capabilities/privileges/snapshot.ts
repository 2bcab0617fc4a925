// What a snapshot holds of privileges.
import * as z from 'zod';
import { LEFT_OUT, type SnapshotPart, fields, flag, maybe, number, text, texts } from '../../core/snapshot/fields.js';
import type { Default, Group, Holding, Holdings } from './observe.js';
import { OBJECT_KINDS } from './spec/schema.js';

const kind = z.enum(['database', 'onSchema', ...OBJECT_KINDS]);
const acl = z.array(fields<Holding>({ to: text, privilege: text, by: text, isGrantable: flag }));

const holdings = fields<Holdings>({
  groups: z.array(
    fields<Group>({
      kind,
      schema: maybe(text),
      object: maybe(text),
      owner: text,
      count: number,
      acl,
      members: LEFT_OUT,
    }),
  ),
  defaults: z.array(fields<Default>({ creator: text, schema: maybe(text), kind, acl })),
  creators: z.array(z.object({ schema: text, roles: texts })),
  singled: texts,
});

export const privilegeSnapshot: SnapshotPart = {
  clusterFacts: (forms) => ({ privileges: maybe(forms.map(z.union([holdings, forms.message]))) }),
};
