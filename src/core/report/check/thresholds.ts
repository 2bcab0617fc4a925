// The limits of `check`, each as a warning level and a critical one.
import { PgsteadyError } from '../../../errors.js';
import { formatBytes, parseQuantity } from '../../../postgres/units.js';

const UNITS = {
  size: { parse: (text: string) => parseQuantity(text, 'B'), show: formatBytes, symbol: 'B' },
  time: { parse: (text: string) => (parseQuantity(text, 'ms') ?? NaN) / 1000, show: duration, symbol: 's' },
  count: { parse: (text: string) => (/^\d+$/.test(text) ? Number(text) : undefined), show: String, symbol: '' },
  percent: {
    parse: (text: string) => Number(/^(\d+(?:\.\d+)?)%?$/.exec(text)?.[1]),
    show: (value: number) => `${value}%`,
    symbol: '%',
  },
};

/** Something that `check` measures. It has a flag of its name. */
export interface Measure {
  unit: keyof typeof UNITS;
  /** The warning level and the critical one. */
  usual: string;
  about: string;
  /** Less is worse. */
  low?: boolean;
}

export const CORE_MEASURES: Record<string, Measure> = {
  lag: { unit: 'size', usual: '64MB,1GB', about: 'WAL that a standby has not replayed' },
  'lag-time': { unit: 'time', usual: '1min,10min', about: "how long a standby's replay is behind" },
  'xid-age': { unit: 'count', usual: '500000000,1500000000', about: 'the oldest transaction id that is not frozen' },
  'disk-free': { unit: 'percent', usual: '15%,5%', about: 'room for data and WAL, at or below', low: true },
  'free-senders': { unit: 'count', usual: '1,0', about: 'unused WAL senders, at or below', low: true },
  'free-slots': { unit: 'count', usual: '1,0', about: 'unused replication slots, at or below', low: true },
};

export type Level = 'ok' | 'warning' | 'critical';

export interface Threshold {
  warning: number;
  critical: number;
  /** Whether less is worse. */
  low: boolean;
  given: boolean;
  symbol: string;
  show(value: number): string;
}

function duration(seconds: number): string {
  const [unit, size] = (
    [
      ['d', 86_400],
      ['h', 3600],
      ['min', 60],
    ] as const
  ).find(([, each]) => seconds >= each) ?? ['s', 1];
  return `${Number((seconds / size).toFixed(1))} ${unit}`;
}

export function thresholdOf(name: string, entry: Measure, given: string | undefined): Threshold {
  const { parse, show, symbol } = UNITS[entry.unit];
  const { low = false } = entry;
  const [warning = NaN, critical = NaN, extra] = (given ?? entry.usual)
    .split(',')
    .map((text) => parse(text.trim()) ?? NaN);
  if (extra !== undefined || !(low ? warning >= critical : warning <= critical))
    throw new PgsteadyError(`--${name} takes a warning level and then a worse, critical one, such as ${entry.usual}.`);
  return { warning, critical, low, given: given !== undefined, symbol, show };
}

export function levelOf(value: number, { warning, critical, low }: Threshold): Level {
  const reaches = (limit: number): boolean => (low ? value <= limit : value >= limit);
  return reaches(critical) ? 'critical' : reaches(warning) ? 'warning' : 'ok';
}
