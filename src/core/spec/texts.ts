// Reads or changes each text in plain data.

type Container = Record<string | number, unknown>;

export function isContainer(value: unknown): value is Container {
  return typeof value === 'object' && value !== null;
}

export function textsIn(value: unknown): string[] {
  if (typeof value === 'string') return [value];
  return isContainer(value) ? Object.values(value).flatMap(textsIn) : [];
}

/** A copy of a list or a map with each item changed. If none changes, it stays the same object. */
export function withItems<Value>(value: Value, change: (item: unknown, key: string | number) => unknown): Value {
  if (!isContainer(value)) return value;
  const isList = Array.isArray(value);
  const entries = Object.entries(value).map(([key, item], index) => [key, change(item, isList ? index : key)] as const);
  if (entries.every(([key, item]) => item === value[key])) return value;
  return (isList ? entries.map(([, item]) => item) : Object.fromEntries(entries)) as Value;
}

export function withTexts<Value>(value: Value, change: (text: string) => string): Value {
  return typeof value === 'string' ? (change(value) as Value) : withItems(value, (item) => withTexts(item, change));
}
