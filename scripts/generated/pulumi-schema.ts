// The Pulumi package schema. SDKs are generated from it, and YAML programs are checked against it before the provider
// sees them. So it must take all that the provider does: no input is required, none is an enum, and a number or a
// boolean may come as text.
import { RESOURCE_TYPE } from '../../src/cluster/pulumi-values.js';
import { specSchema } from '../../src/cluster/schema.js';
import { type Schema, jsonSchemaOf } from './json-schema.js';
import { NamedTypes, SPEC_NAMES, elementOf, propertiesOf } from './named-types.js';
import { outputsSchema } from './outputs.js';

const ANY = { $ref: 'pulumi.json#/Any' };
const TEXT = { type: 'string' };

const CONFIG = {
  allow: { ...TEXT, description: 'Consent tokens, with spaces or commas between them.' },
  plan: { ...TEXT, description: 'A file from `pgsteady plan --out`. Only that plan is carried out.' },
};

const OUTPUT_NAMES = {
  'servers.*': 'ServerStatus',
  'servers.*.connection': 'ServerConnection',
  'servers.*.connection.proxy': 'SshConnection',
};

function describe({ description, default: usual, enum: choices }: Schema): string | undefined {
  const isTold = usual !== undefined && typeof usual !== 'object';
  const parts = [
    description,
    choices?.some((choice) => !description?.includes(`\`${String(choice)}\``)) && `One of: ${choices.join(', ')}.`,
    isTold && `By default, \`${JSON.stringify(usual).replaceAll('"', '')}\`.`,
  ];
  return parts.filter(Boolean).join(' ') || undefined;
}

class Types {
  readonly declared: Record<string, object> = {};

  constructor(
    private readonly names: NamedTypes,
    private readonly areInputs: boolean,
  ) {}

  propertiesOf(schema: Schema, path: readonly string[] = []): Record<string, object> {
    const typed = propertiesOf(schema).map(
      ([key, inner]) => [key, { ...this.typeOf(inner, [...path, key]), description: describe(inner) }] as const,
    );
    return Object.fromEntries(typed);
  }

  private typeOf(schema: Schema, path: readonly string[]): object {
    const { type } = schema;
    const element = elementOf(schema);
    // The rules of hba may be one block of text, too.
    if (typeof type !== 'string' || path.at(-1) === 'hba') return ANY;
    // Pulumi YAML gives `${cluster.servers.db1.address}` the type of a whole server, and would refuse it as text.
    if (!this.areInputs && path.join('.') === 'servers.*') return ANY;
    const name = this.names.nameOf(schema, path);
    if (name !== undefined) return this.declare(name, schema, path);
    if (element)
      return { type, [type === 'array' ? 'items' : 'additionalProperties']: this.typeOf(element, [...path, '*']) };
    return type === 'string' || !this.areInputs ? { type } : { oneOf: [{ type }, TEXT] };
  }

  private declare(name: string, schema: Schema, path: readonly string[]): object {
    const token = `pgsteady:index:${name}`;
    this.declared[token] ??= {
      type: 'object',
      description: schema.description,
      properties: this.propertiesOf(schema, path),
      required: this.areInputs ? undefined : schema.required,
    };
    return { $ref: `#/types/${token}` };
  }
}

/** The plugin adds its version. */
export function pulumiSchema(): object {
  const [inputs, outputs] = [
    new Types(new NamedTypes(SPEC_NAMES), true),
    new Types(new NamedTypes(OUTPUT_NAMES), false),
  ];
  const specFile = { ...TEXT, description: 'A spec file. Any other keys are laid over it, as `extends` does.' };
  const ofOutputs = jsonSchemaOf(outputsSchema);
  const cluster = {
    description: 'A self-managed PostgreSQL cluster. Give `specFile`, the keys of a spec, or both.',
    inputProperties: { specFile, ...inputs.propertiesOf(jsonSchemaOf(specSchema)) },
    properties: outputs.propertiesOf(ofOutputs),
    required: ofOutputs.required,
  };
  return {
    name: 'pgsteady',
    description: 'A declarative provisioner for self-managed PostgreSQL clusters.',
    license: 'MIT',
    config: { variables: CONFIG },
    provider: { inputProperties: CONFIG },
    resources: { [RESOURCE_TYPE]: cluster },
    types: { ...inputs.declared, ...outputs.declared },
  };
}
