// The name of a table with its schema, as a spec writes it. Case counts, and only a part with a dot or a quote needs quotes.
import { quoteIdentifier } from './quote.js';

export interface QualifiedName {
  schema: string;
  name: string;
}

const PART = '"(?:[^"]|"")+"|[^."]+';

function unquoted(part: string): string {
  return part.startsWith('"') ? part.slice(1, -1).replaceAll('""', '"') : part;
}

/** With no schema, it is in `public`. */
export function parseQualified(text: string): QualifiedName | undefined {
  const [, schema = 'public', name] = new RegExp(`^(?:(${PART})\\.)?(${PART})$`).exec(text) ?? [];
  return name === undefined ? undefined : { schema: unquoted(schema), name: unquoted(name) };
}

export function showQualified({ schema, name }: QualifiedName): string {
  return [schema, name].map((part) => (/[."]/.test(part) ? quoteIdentifier(part) : part)).join('.');
}

export function quoteQualified({ schema, name }: QualifiedName): string {
  return `${quoteIdentifier(schema)}.${quoteIdentifier(name)}`;
}
