export function quoteIdentifier(name: string): string {
  return `"${name.replaceAll('"', '""')}"`;
}

/** An SQL string that means the same under either value of standard_conforming_strings. */
export function quoteLiteral(text: string): string {
  return `E'${text.replaceAll('\\', '\\\\').replaceAll("'", "''")}'`;
}

export type SqlValue = string | string[];

/** A statement of pgsteady's own, with its parameters written in. */
export function withLiterals(statement: string, values: readonly SqlValue[]): string {
  const element = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
  return statement.replace(/\$(\d+)/g, (_mark, number: string) => {
    const value = values[Number(number) - 1] ?? '';
    return quoteLiteral(typeof value === 'string' ? value : `{${value.map(element).join(',')}}`);
  });
}

/** A value in postgresql.conf. */
export function quoteSetting(text: string): string {
  const escaped = text.replaceAll('\\', '\\\\').replaceAll("'", "''").replaceAll('\n', '\\n').replaceAll('\r', '\\r');
  return `'${escaped}'`;
}

/** A libpq connection string. */
export function conninfo(parameters: Record<string, string>): string {
  const quote = (value: string): string =>
    /^[\w.,:/@%+-]+$/.test(value) ? value : `'${value.replace(/['\\]/g, '\\$&')}'`;
  return Object.entries(parameters)
    .map(([key, value]) => `${key}=${quote(value)}`)
    .join(' ');
}

export function parseConninfo(text: string): Record<string, string> {
  const pairs = [...text.matchAll(/(\w+)\s*=\s*(?:'((?:[^'\\]|\\.)*)'|(\S*))/gs)];
  return Object.fromEntries(
    pairs.map(([, key = '', quoted, bare = '']) => [key, (quoted ?? bare).replace(/\\(.)/gs, '$1')]),
  );
}
