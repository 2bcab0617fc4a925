// The files that are generated from the types, by path. A test fails when one of them is stale.
import { savedPlanSchema } from '../../src/cluster/saved-plan/saved.js';
import { planSchema } from '../../src/core/plan/json.js';
import { jsonSchemaOf, specFileSchema } from './json-schema.js';
import { pulumiSchema } from './pulumi-schema.js';
import { reference } from './reference.js';
import { outputTypes, settingTypes, specTypes } from './typescript.js';

export function generatedFiles(): Record<string, string> {
  const json = (schema: object): string => `${JSON.stringify(schema, null, 2)}\n`;
  return {
    'schemas/spec.schema.json': json(specFileSchema()),
    'schemas/base.schema.json': json({ title: 'A file that pgsteady specs extend', $ref: 'spec.schema.json#/then' }),
    'schemas/plan.schema.json': json({ ...jsonSchemaOf(planSchema), title: 'pgsteady plan' }),
    'schemas/saved-plan.schema.json': json({ ...jsonSchemaOf(savedPlanSchema), title: 'pgsteady saved plan' }),
    'schemas/pulumi.json': json(pulumiSchema()),
    'src/pulumi/generated/spec.ts': specTypes(),
    'src/pulumi/generated/settings.ts': settingTypes(),
    'src/pulumi/generated/outputs.ts': outputTypes(),
    'docs/spec.md': `${reference()}\n`,
  };
}
