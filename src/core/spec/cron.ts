// Five-field cron lines, as Debian's cron reads them.
import { PgsteadyError } from '../../errors.js';

export interface Cron {
  /** The five fields, with a shortcut such as `@daily` spelt out. */
  line: string;
  minutes: number[];
  hours: number[];
  days: number[];
  months: number[];
  /** Sunday is 0. */
  weekdays: number[];
  /** Cron fires on either a day or a weekday that matches, unless one of the two fields starts with `*`. */
  eitherDay: boolean;
}

export const WEEKDAYS = ['Sun', 'Mon', 'Tue', 'Wed', 'Thu', 'Fri', 'Sat'];
const MONTHS = ['Jan', 'Feb', 'Mar', 'Apr', 'May', 'Jun', 'Jul', 'Aug', 'Sep', 'Oct', 'Nov', 'Dec'];
const LONGEST_MONTHS = [31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];

const SHORTCUTS = new Map([
  ['@hourly', '0 * * * *'],
  ['@daily', '0 0 * * *'],
  ['@midnight', '0 0 * * *'],
  ['@weekly', '0 0 * * 0'],
  ['@monthly', '0 0 1 * *'],
  ['@yearly', '0 0 1 1 *'],
  ['@annually', '0 0 1 1 *'],
]);

function valuesOf(field: string, what: string, min: number, max: number, names: string[] = []): number[] {
  const valueOf = (word: string): number => {
    const named = names.findIndex((name) => name.toLowerCase() === word.toLowerCase());
    const value = named >= 0 ? named + min : /^\d+$/.test(word) ? Number(word) : NaN;
    if (value >= min && value <= max) return value;
    const orName = names.length > 0 ? `, or a name such as ${names[1] ?? ''}` : '';
    throw new PgsteadyError(`"${word}" is not ${what}, which is from ${min} to ${max}${orName}.`);
  };
  const values = field.split(',').flatMap((part) => {
    const [matched, first, last, step] = /^(?:\*|(\w+)(?:-(\w+))?)(?:\/(\d+))?$/.exec(part) ?? [];
    if (matched === undefined) throw new PgsteadyError(`"${part}" is not ${what}, a range or a step.`);
    if (first !== undefined && last === undefined && step !== undefined)
      throw new PgsteadyError(`A step needs a range or *, as in ${first}-${max}/${step}.`);
    const [from, to] = first === undefined ? [min, max] : [valueOf(first), valueOf(last ?? first)];
    if (from > to) throw new PgsteadyError(`The range ${part} runs backwards.`);
    if (Number(step) === 0) throw new PgsteadyError(`The step in ${part} is zero.`);
    return Array.from({ length: to - from + 1 }, (_, index) => from + index).filter(
      (value) => (value - from) % Number(step ?? 1) === 0,
    );
  });
  return ascending(values);
}

function ascending(values: number[]): number[] {
  return [...new Set(values)].sort((a, b) => a - b);
}

export function parseCron(text: string): Cron {
  const fields = (SHORTCUTS.get(text.trim().toLowerCase()) ?? text).trim().split(/\s+/);
  const [minute = '', hour = '', day = '', month = '', weekday = ''] = fields;
  if (minute.startsWith('@'))
    throw new PgsteadyError(
      `${/^@[a-z]+$/.test(minute) ? minute : 'This'} is not one of ${[...SHORTCUTS.keys()].join(', ')}.`,
    );
  if (fields.length !== 5) throw new PgsteadyError(`A cron line has five fields, and this has ${fields.length}.`);
  const cron: Cron = {
    line: fields.join(' '),
    minutes: valuesOf(minute, 'a minute', 0, 59),
    hours: valuesOf(hour, 'an hour', 0, 23),
    days: valuesOf(day, 'a day of the month', 1, 31),
    months: valuesOf(month, 'a month', 1, 12, MONTHS),
    weekdays: ascending(valuesOf(weekday, 'a day of the week', 0, 7, WEEKDAYS).map((value) => value % 7)),
    eitherDay: !day.startsWith('*') && !weekday.startsWith('*'),
  };
  if (cron.eitherDay || hasDates(cron)) return cron;
  throw new PgsteadyError('It would never fire: none of those months has such a day.');
}

export function hasDates({ days: [earliest = 1], months }: Cron): boolean {
  return months.some((month) => earliest <= (LONGEST_MONTHS[month - 1] ?? 0));
}

/** `wall` holds a local date and time in its UTC fields. */
export function firesOnDay({ days, months, weekdays, eitherDay }: Cron, wall: Date): boolean {
  const [byDay, byWeekday] = [days.includes(wall.getUTCDate()), weekdays.includes(wall.getUTCDay())];
  return months.includes(wall.getUTCMonth() + 1) && (eitherDay ? byDay || byWeekday : byDay && byWeekday);
}

export function firesAt(cron: Cron, wall: Date): boolean {
  return (
    firesOnDay(cron, wall) && cron.hours.includes(wall.getUTCHours()) && cron.minutes.includes(wall.getUTCMinutes())
  );
}
