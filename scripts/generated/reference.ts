// docs/spec.md.
import { specSchema } from '../../src/cluster/schema.js';
import { type Schema, isSecret, jsonSchemaOf } from './json-schema.js';

/** The keys below these are those of another key, which their own description names. */
const DESCRIBED_ELSEWHERE = /^(?:servers\.NAME\.ssh|restore\.from\.repository)$|\.(?:hosts|witness)$/;

function childrenOf({ properties, additionalProperties }: Schema): [string, Schema][] {
  const named = Object.entries(properties ?? {}) as [string, Schema][];
  const isMapOfObjects = typeof additionalProperties === 'object' && additionalProperties.properties;
  return isMapOfObjects ? [['NAME', additionalProperties]] : named;
}

function typeOf(schema: Schema): string {
  if (schema.enum) return schema.enum.map((value) => `\`${String(value)}\``).join(', ');
  if (schema.anyOf) {
    if (isSecret(schema)) return 'secret';
    return [...new Set(schema.anyOf.map(typeOf))].join(' or ');
  }
  const names: Record<string, string> = { string: 'text', integer: 'number', array: 'list', object: 'map' };
  return names[String(schema.type)] ?? String(schema.type);
}

function rowsOf(path: string, schema: Schema, required: boolean): string[] {
  const fallback = JSON.stringify(schema.default ?? {});
  const given = required
    ? 'required'
    : ['{}', '[]'].includes(fallback)
      ? ''
      : `\`${fallback.replace(/^"|"$/g, '').replaceAll('","', '", "')}\``;
  const row = schema.description ? [`| \`${path}\` | ${typeOf(schema)} | ${given} | ${schema.description} |`] : [];
  if (DESCRIBED_ELSEWHERE.test(path)) return row;
  const items = schema.items as Schema | undefined;
  const item = [items, ...(items?.anyOf ?? [])].find((option) => option?.properties);
  const [prefix, parent] = item ? [`${path}[]`, item] : [path, schema];
  const children = childrenOf(parent).flatMap(([key, child]) =>
    rowsOf(`${prefix}.${key}`, child, parent.required?.includes(key) ?? false),
  );
  return [...row, ...children];
}

export function reference(): string {
  const root = jsonSchemaOf(specSchema);
  const sections = new Map<string, string[]>();
  for (const [key, schema] of childrenOf(root)) {
    const title = schema.type === 'object' ? `\`${key}\`` : 'Top level';
    sections.set(title, [
      ...(sections.get(title) ?? []),
      ...rowsOf(key, schema, root.required?.includes(key) ?? false),
    ]);
  }
  const header = ['| Key | Type | Default | Meaning |', '| --- | --- | --- | --- |'];
  return [
    '# Spec reference',
    '<!-- Generated from src/cluster/schema.ts by `npm run generate`. -->',
    [
      'A spec is a YAML or JSON file, or the arguments of the `Cluster` resource. An unknown key is an error. A relative path',
      'is relative to the file that gives it. [Secrets](secrets.md) have a page of their own. For completion in an editor, use',
      '[schemas/spec.schema.json](../schemas/spec.schema.json).',
      '',
      'A file may be UTF-8 or UTF-16, with any line ends. Anchors and merge keys work, and a top-level key that starts with',
      '`x-` is ignored, so that it can hold them. The limits are 1 MB a file, 16',
      'files, 500 servers, 32 levels, 100,000 YAML tokens, and 30,000 values once aliases are expanded.',
      '',
      'A command may be a `>` or `|` block. One of several lines runs under `sh -e`, and so ends at the first that fails.',
      '',
      'Under `extends`, a key with nothing after it erases the inherited one, as `null` does. But a plan that would change the',
      'cluster for that is refused, since the lines below it may only have been commented out: write `null` to mean it.',
      '',
      'A setting that pgsteady does not know may have come with a minor release, so `validate` only warns of it, and a plan',
      'asks the server. One that is two letters from a known name, or belongs to another major version, is an error.',
    ].join('\n'),
    ...[...sections].map(([title, rows]) => `## ${title}\n\n${[...header, ...rows].join('\n')}`),
  ].join('\n\n');
}
