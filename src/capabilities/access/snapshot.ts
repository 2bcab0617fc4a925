// What a snapshot holds of roles and databases.
import * as z from 'zod';
import {
  type Forms,
  LEFT_OUT,
  type SnapshotPart,
  byName,
  fields,
  flag,
  maybe,
  number,
  text,
  texts,
} from '../../core/snapshot/fields.js';
import type * as Seen from './observe/state.js';
import type { TablespaceDir } from './tablespaces/observe.js';

function role(forms: Forms): z.ZodType<Seen.FoundRole> {
  const use = fields<Seen.RoleUse>({
    place: text,
    kind: z.enum(['its database', 'its schema', 'its defaults', 'other']),
    count: number,
  });
  return fields<Seen.FoundRole>({
    name: text,
    oid: number,
    login: flag,
    superuser: flag,
    createDb: flag,
    createRole: flag,
    replication: flag,
    bypassRls: flag,
    inherit: flag,
    connectionLimit: number,
    validUntil: maybe(number),
    grants: z.array(z.object({ group: text, by: text })),
    settings: forms.othersSettings,
    databases: forms.map(forms.othersSettings),
    hasPassword: flag,
    passwordFits: maybe(flag),
    isShutOut: maybe(flag),
    uses: maybe(z.array(use)),
  });
}

function database(forms: Forms): z.ZodType<Seen.FoundDatabase> {
  const contents = fields<Seen.Contents>({
    schemas: z.array(z.object({ name: text, owned: flag })),
    extensions: z.array(
      z.object({ name: text, version: text, schema: text, relocatable: maybe(flag), requires: maybe(texts) }),
    ),
    dependents: maybe(
      z.array(z.object({ kind: z.enum(['schema', 'extension']), name: text, object: text.nullable() })),
    ),
    fixtures: texts,
  });
  return fields<Seen.FoundDatabase>({
    name: text,
    oid: number,
    owner: text,
    encoding: text,
    locale: text,
    connectionLimit: number,
    settings: forms.othersSettings,
    isTemplate: flag,
    tablespace: maybe(text),
    ctype: maybe(text),
    collation: maybe(z.object({ provider: z.enum(['icu', 'builtin']), locale: text })),
    hasStaleCollation: maybe(flag),
    heldBy: maybe(text),
    sessions: maybe(number),
    contents: maybe(z.union([contents, forms.message])),
  });
}

function catalog(forms: Forms): z.ZodType<Seen.Catalog> {
  const version = fields<Seen.AvailableVersion>({
    name: text,
    version: text,
    from: texts,
    isDefault: flag,
    requires: texts,
    schema: text.nullable(),
  });
  return fields<Seen.Catalog>({
    roles: forms.map(role(forms)),
    databases: forms.map(database(forms)),
    tablespaces: maybe(forms.map(fields<Seen.FoundTablespace>({ name: text, oid: number, owner: text, path: text }))),
    versions: maybe(z.array(version)),
    localeEncodings: maybe(byName(text)),
    // It goes by the values.
    rejected: LEFT_OUT,
    assumed: maybe(flag),
  });
}

const tablespaceDir = fields<TablespaceDir>({
  state: z.enum(['missing', 'ready', 'full', 'unreadable']),
  isLinked: flag,
  disk: LEFT_OUT,
});

export const accessSnapshot: SnapshotPart = {
  serverFacts: () => ({ tablespaceDirs: maybe(byName(tablespaceDir)) }),
  clusterFacts: (forms) => ({
    access: maybe(
      fields<Seen.AccessObservation>({
        catalog: maybe(catalog(forms)),
        error: maybe(forms.message),
        unresolved: LEFT_OUT,
      }),
    ),
  }),
};
