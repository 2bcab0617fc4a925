import { countOf } from '../../../text.js';

const UNITS = [
  ['day', 86_400],
  ['hour', 3600],
  ['minute', 60],
] as const;

/** In the largest unit that keeps the number whole, such as "36 hours". */
export function secondsInWords(seconds: number): string {
  const [unit, size] = UNITS.find(([, size]) => seconds % size === 0) ?? ['second', 1];
  return countOf(seconds / size, unit);
}
