// The keys `roles` and `databases`.
import * as z from 'zod';
import { choice, fault, flag, integer, localeName, secret, settings, text } from '../../../core/spec/fields.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import { ENCODINGS, encodingNamed } from '../../../postgres/encodings.js';

/** Any name that PostgreSQL takes. It would cut a longer one short, and so confuse it with another. */
export function sqlName(): z.ZodType<string, string> {
  const name = z
    .string()
    .refine(
      (value) => value !== '' && !value.includes('\0') && Buffer.byteLength(value) <= 63,
      fault('A name has 1 to 63 bytes, and no NUL character.', 'Choose another.'),
    );
  return z.preprocess(
    (value: string | number) => (typeof value === 'number' ? String(value) : value),
    name,
  ) as z.ZodType<string, string>;
}

export const ensure = choice(['present', 'absent'])
  .default('present')
  .describe('`absent` drops it, with consent. Taking it out of the spec drops nothing.');

const connectionLimit = integer(-1, 2 ** 31 - 1)
  .default(-1)
  .describe('The most sessions at once on one server; -1 is no limit.');

const role = z.strictObject({
  ensure,
  login: flag().default(true).describe('Whether it may log in.'),
  password: secret.optional().describe('Without this, its password is left as it is.'),
  superuser: flag().optional().describe('By default, no.'),
  createDb: flag().optional().describe('Whether it may create databases. By default, no.'),
  createRole: flag().optional().describe('Whether it may create roles. By default, no.'),
  replication: flag().optional().describe('Whether it may stream WAL. By default, no.'),
  bypassRls: flag().optional().describe('Whether row security passes it over. By default, no.'),
  inherit: flag().default(true).describe('Whether it has the privileges of its groups without `SET ROLE`.'),
  connectionLimit,
  validUntil: text()
    .optional()
    .describe('When its password expires: a date in UTC, a time with its zone, or `infinity`.'),
  memberOf: z
    .array(sqlName())
    .optional()
    .describe('All of the roles that it is a member of. Without this, those are left alone.'),
  settings: settings.optional().describe('All of its own settings. Without this, those are left alone.'),
  databases: z
    .record(
      z.string(),
      z.strictObject({ settings: settings.default({}).describe('Its settings there, which outrank all others.') }),
    )
    .optional()
    .describe('By database, all that `ALTER ROLE … IN DATABASE` sets for it. Without this, that is left alone.'),
});

const extensionName = text(
  /^(?!-)(?!.*--)[^/\\]{1,63}(?<!-)$/,
  fault('No extension can have that name.', 'Give a name such as pg_trgm.'),
);

const extension = z.strictObject({
  name: extensionName.describe('The extension. Those that it requires are created too.'),
  version: text().optional().describe('The version to create or update to. Without this, it is never updated.'),
  schema: sqlName().optional().describe('The schema to create it in. By default, `public`.'),
  ensure,
});

const database = z.strictObject({
  ensure,
  owner: sqlName().optional().describe('The role that owns it. Without this, a new one belongs to `postgres`.'),
  encoding: text()
    .refine(
      (name) => encodingNamed(name) !== undefined,
      fault('No database can have that encoding.', `Give one of ${ENCODINGS.join(', ')}.`),
    )
    .optional()
    .describe("By default, the template's. It cannot change."),
  locale: localeName()
    .optional()
    .describe("By default, the template's. It cannot change, and every host must have it."),
  template: sqlName()
    .optional()
    .describe('What a new one is a copy of: `template1`, or `template0` with an encoding or locale.'),
  tablespace: sqlName()
    .optional()
    .describe('Where its tables go by default. Moving one that exists needs consent, and shuts its clients out.'),
  connectionLimit,
  settings: settings.optional().describe('All of its own settings. Without this, those are left alone.'),
  schemas: z
    .array(z.union([sqlName(), z.strictObject({ name: sqlName().describe('The schema.'), ensure })]))
    .default([])
    .describe("Schemas, by name or as maps. They belong to the database's owner."),
  extensions: z
    .array(z.union([extensionName, extension]))
    .default([])
    .describe('Extensions, by name or as maps.'),
});

export const databaseKeys = database.shape;
const tablespace = z.strictObject({
  ensure,
  path: text(/^\/[^']+$/, fault('PostgreSQL needs an absolute path, with no quote.', 'Give one such as /mnt/nvme/pg.'))
    .optional()
    .describe('Its directory, which is made on every host. It cannot change.'),
  owner: sqlName().optional().describe('The role that owns it. Without this, a new one belongs to `postgres`.'),
});

const rolesSchema = z.record(z.string(), role);
const databasesSchema = z.record(z.string(), database);

export const accessKeys = {
  roles: rolesSchema.default({}).describe('Roles, by name. Any other role is left alone.'),
  tablespaces: z.record(z.string(), tablespace).optional().describe('Tablespaces, by name. Any other is left alone.'),
  databases: databasesSchema.default({}).describe('Databases, by name. Any other database is left alone.'),
};

export type AccessDocument = SpecDocument<typeof accessKeys>;
