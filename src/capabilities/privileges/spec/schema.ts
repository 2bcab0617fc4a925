// The key `grants` of a database.
import * as z from 'zod';
import { choice, flag } from '../../../core/spec/fields.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import { sqlName } from '../../access/index.js';

export const PRIVILEGES = {
  database: ['connect', 'create', 'temporary'],
  onSchema: ['usage', 'create'],
  tables: ['select', 'insert', 'update', 'delete', 'truncate', 'references', 'trigger', 'maintain'],
  sequences: ['usage', 'select', 'update'],
  functions: ['execute'],
} as const;

export type Kind = keyof typeof PRIVILEGES;

/** The kinds of object that a schema holds. */
export const OBJECT_KINDS = ['tables', 'sequences', 'functions'] as const;

function privilegesOn(kind: Kind, description: string): z.ZodOptional<z.ZodArray<z.ZodType<string, string>>> {
  return z
    .array(choice<string>(['all', ...PRIVILEGES[kind]]))
    .optional()
    .describe(`${description}: ${PRIVILEGES[kind].join(', ')} or all. Without this, they are left alone.`);
}

const grant = z.strictObject({
  to: sqlName().describe('A role, or `public` for all of them.'),
  database: privilegesOn('database', 'All of its privileges on the database itself'),
  schema: sqlName().optional().describe('The schema that the keys below are about.'),
  onSchema: privilegesOn('onSchema', 'All of its privileges on the schema itself'),
  tables: privilegesOn('tables', 'All of its privileges on each table and view'),
  sequences: privilegesOn('sequences', 'All of its privileges on each sequence'),
  functions: privilegesOn('functions', 'All of its privileges on each function and procedure'),
  objects: z
    .array(sqlName())
    .min(1)
    .optional()
    .describe('Only the objects with these names. For them, this outranks an entry for the whole schema.'),
  future: flag()
    .optional()
    .describe('Whether objects to come get the same. Without this, default privileges are left alone.'),
});

const inDatabase = {
  grants: z.array(grant).optional().describe('Privileges. Those of any other grantee or scope are left alone.'),
};

export const privilegeKeys = { databases: inDatabase };

export type Grant = z.output<typeof grant>;

export type PrivilegesDocument = SpecDocument & { databases: Record<string, { grants?: Grant[] }> };
