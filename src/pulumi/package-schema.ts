// The Pulumi package schema, which YAML programs are checked against. The spec's own schema checks what is inside.
import { RESOURCE_TYPE } from '../cluster/pulumi-values.js';
import { OUTPUT_NAMES } from '../cluster/report.js';
import { specSchema } from '../cluster/schema.js';
import { VERSION } from '../version.js';

const ANY = { $ref: 'pulumi.json#/Any' };
const TEXT = { type: 'string' };

export function packageSchema(): string {
  const specKeys = Object.entries(specSchema.shape).map(
    ([key, { description }]) => [key, { ...ANY, description }] as const,
  );
  const outputs = {
    primary: TEXT,
    servers: ANY,
    writeUrl: TEXT,
    readUrl: TEXT,
    pendingSteps: { type: 'array', items: TEXT },
  };
  return JSON.stringify({
    name: 'pgsteady',
    version: VERSION,
    resources: {
      [RESOURCE_TYPE]: {
        description: 'A self-managed PostgreSQL cluster. Give `specFile`, or the keys of a spec.',
        inputProperties: { specFile: TEXT, ...Object.fromEntries(specKeys) },
        properties: { ...outputs, ...Object.fromEntries(OUTPUT_NAMES.map((name) => [name, TEXT])) },
        required: Object.keys(outputs),
      },
    },
  });
}
