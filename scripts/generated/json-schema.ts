// The zod types as JSON Schema, from which all else is generated.
import * as z from 'zod';
import { specSchema } from '../../src/cluster/schema.js';
import { secret, settings } from '../../src/core/spec/fields.js';
import { settingHints } from './setting-names.js';

export type Schema = z.core.JSONSchema.JSONSchema;

/** Marks a map of PostgreSQL's settings. */
export const SETTINGS_TITLE = 'PostgreSQL settings';

export function jsonSchemaOf(schema: z.ZodType): Schema {
  return z.toJSONSchema(schema, {
    target: 'draft-7',
    io: 'input',
    unrepresentable: 'any',
    override: ({ zodSchema, jsonSchema }) => {
      // zod leaves out the default of a field that converts its input.
      if (zodSchema instanceof z.ZodDefault) jsonSchema.default = zodSchema.def.defaultValue;
      const noted = z.globalRegistry.get(zodSchema)?.default;
      if (noted !== undefined) jsonSchema.default = noted;
      // The last kind of secret is Pulumi's, which cannot be written in a file.
      if (Object.is(zodSchema, secret)) jsonSchema.anyOf?.pop();
      if (zodSchema instanceof z.ZodRecord && Object.is(zodSchema.valueType, settings.valueType))
        jsonSchema.title = SETTINGS_TITLE;
    },
  });
}

export function isSecret({ anyOf }: Schema): boolean {
  return anyOf?.some(({ properties }) => properties?.env) ?? false;
}

/** A file that extends another may leave any key out, or remove it with null. */
function asOverlay(schema: Schema): Schema {
  const { properties, additionalProperties } = schema;
  const nullable = (inner: Schema): Schema => ({
    description: inner.description,
    anyOf: [asOverlay(inner), { type: 'null' }],
  });
  return {
    ...schema,
    required: undefined,
    properties:
      properties &&
      Object.fromEntries(Object.entries(properties).map(([key, inner]) => [key, nullable(inner as Schema)])),
    additionalProperties:
      typeof additionalProperties === 'object' ? nullable(additionalProperties) : additionalProperties,
  };
}

/** Editors complete the names of settings from `properties`. Any other name is allowed too. */
function withSettingNames(schema: Schema): Schema {
  const names = [{ $ref: '#/definitions/settingNames' }];
  const link = (_key: string, inner: Schema | null): unknown =>
    inner?.title === SETTINGS_TITLE ? { ...inner, allOf: names } : inner;
  const properties = Object.fromEntries([...settingHints()].map(([name, description]) => [name, { description }]));
  return { ...(JSON.parse(JSON.stringify(schema, link)) as Schema), definitions: { settingNames: { properties } } };
}

export function specFileSchema(): Schema {
  const { $schema, ...whole } = jsonSchemaOf(specSchema);
  const extending: Schema = { type: 'object', properties: { extends: {} }, required: ['extends'] };
  whole.patternProperties = { '^x-': {} };
  return withSettingNames({ $schema, title: 'pgsteady spec', if: extending, then: asOverlay(whole), else: whole });
}
