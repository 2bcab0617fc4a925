/** Largest first, in bytes and in milliseconds. */
const MEMORY = { TB: 1024 ** 4, GB: 1024 ** 3, MB: 1024 ** 2, kB: 1024, B: 1 };
const TIME = { d: 86_400_000, h: 3_600_000, min: 60_000, s: 1000, ms: 1, us: 0.001 };

interface Scale {
  units: [name: string, size: number][];
  base: number;
}

/** `baseUnit` is as pg_settings gives it, such as `8kB`. */
function scaleOf(baseUnit: string): Scale {
  const [, multiple = '', name = ''] = /^(\d*)(.*)$/.exec(baseUnit) ?? [];
  const table: Record<string, number> = name in MEMORY ? MEMORY : TIME;
  return { units: Object.entries(table), base: Number(multiple || 1) * (table[name] ?? 1) };
}

export function unitsFor(baseUnit: string): string[] {
  return scaleOf(baseUnit).units.map(([name]) => name);
}

/** C's rint(), which the server uses: halves go to the even neighbour. */
export function roundHalfEven(value: number): number {
  const rounded = Math.round(value);
  return (Math.abs(value % 1) === 0.5 && rounded % 2 !== 0 ? rounded - 1 : rounded) + 0;
}

/** Converts to the base unit as the server does, which first rounds a fraction to the next smaller unit. */
export function toBaseUnit(amount: number, unit: string, baseUnit: string): number | undefined {
  const { units, base } = scaleOf(baseUnit);
  const index = units.findIndex(([name]) => name === unit);
  const size = units[index]?.[1];
  if (size === undefined) return undefined;
  const converted = amount * (size / base);
  const smaller = units[index + 1]?.[1];
  return smaller === undefined ? converted : roundHalfEven(converted / (smaller / base)) * (smaller / base);
}

/** In the largest unit that keeps the number whole, as SHOW does. */
export function withUnit(amount: number, baseUnit: string): string {
  if (amount <= 0) return String(amount);
  const { units, base } = scaleOf(baseUnit);
  const [name, size] = units.find(([, size]) => Number.isInteger((amount * base) / size)) ?? [baseUnit, base];
  return `${(amount * base) / size}${name}`;
}

/** A size or duration that names its unit, such as `16MB` or `4h`. */
export function parseQuantity(text: string, baseUnit: 'B' | 'ms'): number | undefined {
  if (text.trim() === '0') return 0;
  const [, amount, unit = ''] = /^\s*(\d+(?:\.\d+)?)\s*([a-zA-Z]+)\s*$/.exec(text) ?? [];
  const value = toBaseUnit(Number(amount), unit === 'm' ? 'min' : unit, baseUnit);
  return value === undefined ? undefined : Math.round(value);
}

/** A duration that the schema has accepted. */
export function milliseconds(text: string): number {
  return parseQuantity(text, 'ms') ?? 0;
}

export function formatBytes(bytes: number): string {
  const [name, size] = Object.entries(MEMORY).find(([, size]) => bytes >= size) ?? ['B', 1];
  return `${Number((bytes / size).toFixed(1))} ${name}`;
}
