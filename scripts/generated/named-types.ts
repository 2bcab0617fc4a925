// Gives each map of keys in a schema a name, which it then has in every language.
import type { Schema } from './json-schema.js';

export interface NamedType {
  name: string;
  schema: Schema;
}

function capitalised(word: string): string {
  return word.charAt(0).toUpperCase() + word.slice(1);
}

export function propertiesOf({ properties = {} }: Schema): [key: string, schema: Schema][] {
  return Object.entries(properties) as [string, Schema][];
}

/** The schema of a list's items, or of a map's values. */
export function elementOf({ items, additionalProperties }: Schema): Schema | undefined {
  return [items, additionalProperties].find((inner) => typeof inner === 'object') as Schema | undefined;
}

export class NamedTypes {
  /** By their properties, so that a type which stands in several places is named once. */
  private readonly types = new Map<string, NamedType>();

  /** `names` are for the types whose path would give a poor one. */
  constructor(private readonly names: Record<string, string>) {}

  get all(): NamedType[] {
    return [...this.types.values()];
  }

  /** `path` is its keys, with `*` for an element. Gives undefined for anything but a map of known keys. */
  nameOf(schema: Schema, path: readonly string[]): string | undefined {
    if (!schema.properties) return undefined;
    const key = JSON.stringify([schema.properties, schema.required]);
    const words = path.flatMap((part, index) => {
      if (part === '*') return [];
      return capitalised(path[index + 1] === '*' ? part.replace(/s$/, '') : part);
    });
    const name = this.types.get(key)?.name ?? this.names[path.join('.')] ?? words.join('');
    if (!this.types.has(key) && this.all.some((other) => other.name === name))
      throw new Error(`Two types would be named ${name}. Name the one at ${path.join('.')}.`);
    if (!this.types.has(key)) this.types.set(key, { name, schema });
    return name;
  }
}

export const SPEC_NAMES = {
  '': 'Cluster',
  'postgres.hba.*': 'HbaRule',
  'postgres.ident.*': 'IdentMap',
  'postgres.initdb': 'Initdb',
  'postgres.repository': 'PackageRepository',
  'replication.synchronous': 'Synchronous',
  'backup.repository.host': 'Machine',
  'backup.repository.s3': 'S3',
  'servers.*.tls': 'KeyPair',
};
