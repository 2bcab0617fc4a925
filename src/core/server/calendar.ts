// Cron lines as systemd's calendar events.
import { type Cron, WEEKDAYS, firesAt, hasDates } from '../spec/cron.js';
import { DAY, MINUTE, offsetAt, transitionBetween } from '../spec/time-zone.js';

/** In 28 years, every date falls on every weekday. */
const YEARS = Array.from({ length: 28 }, (_, index) => 2026 + index);

/** The wall times from `start` up to `end` never show on the zone's clocks. */
interface Jump {
  start: number;
  end: number;
}

const jumpsByZone = new Map<string, Jump[]>([['UTC', []]]);

function jumpsIn(zone: string): Jump[] {
  const known = jumpsByZone.get(zone);
  if (known) return known;
  const jumps: Jump[] = [];
  const [first = 0, step] = [YEARS[0], 14 * DAY];
  let before = offsetAt(zone, Date.UTC(first));
  for (let time = Date.UTC(first); time < Date.UTC(first + YEARS.length); time += step) {
    const after = offsetAt(zone, time + step);
    const at = after > before ? transitionBetween(zone, time, time + step) : undefined;
    if (at !== undefined) jumps.push({ start: at + before, end: at + after });
    before = after;
  }
  jumpsByZone.set(zone, jumps);
  return jumps;
}

function field(values: readonly number[], all: number): string {
  if (values.length === all) return '*';
  const two = (value: number): string => String(value).padStart(2, '0');
  return values
    .filter((value) => !values.includes(value - 1) || !values.includes(value + 1))
    .map((value, index, ends) => {
      const joint = index === 0 ? '' : ends[index - 1] !== value - 1 && values.includes(value - 1) ? '..' : ',';
      return joint + two(value);
    })
    .join('');
}

function firesWithin(cron: Cron, { start, end }: Jump): boolean {
  const minutes = Array.from({ length: (end - start) / MINUTE }, (_, index) => new Date(start + index * MINUTE));
  return minutes.some((wall) => firesAt(cron, wall));
}

/** systemd leaves out a time that the clocks skip, and cron runs the job straight after the jump. */
function afterJumps(cron: Cron, zone: string): string[] {
  const jumps = jumpsIn(zone);
  const ends = new Set(jumps.map(({ end }) => end));
  const recurring = new Map<string, number[]>();
  const single: string[] = [];
  for (const jump of jumps.filter((each) => firesWithin(cron, each) && !firesAt(cron, new Date(each.end)))) {
    const end = new Date(jump.end);
    const [date, time] = [end.toISOString().slice(0, 10), end.toISOString().slice(11, 19)];
    const alike = YEARS.map((year) => new Date(new Date(end).setUTCFullYear(year))).filter(
      (other) => other.getUTCDay() === end.getUTCDay(),
    );
    const pattern = `${WEEKDAYS[end.getUTCDay()] ?? ''} *-${date.slice(5, 7)}-DAYS ${time}`;
    if (alike.every((other) => ends.has(other.getTime())))
      recurring.set(pattern, [...(recurring.get(pattern) ?? []), end.getUTCDate()]);
    else single.push(`${date} ${time}`);
  }
  const daysOf = (days: number[]): string =>
    field(
      [...new Set(days)].sort((a, b) => a - b),
      31,
    );
  return [...[...recurring].map(([pattern, days]) => pattern.replace('DAYS', daysOf(days))), ...single];
}

/** In Europe/Dublin, systemd passes over the hour after a skipped one that is in the same event. */
function hourGroups({ hours }: Cron, zone: string): number[][] {
  const isSkipped = (hour: number): boolean =>
    jumpsIn(zone).some(({ start }) => new Date(start).getUTCHours() === hour);
  return [hours.filter(isSkipped), hours.filter((hour) => !isSkipped(hour))].filter(({ length }) => length > 0);
}

/** A timer with all of these fires exactly when cron would. */
export function calendarsOf(cron: Cron, zone: string): string[] {
  const weekdays = cron.weekdays.length === 7 ? '' : `${cron.weekdays.map((day) => WEEKDAYS[day]).join(',')} `;
  const [months, days] = [field(cron.months, 12), field(cron.days, 31)];
  // systemd wants both the day and the weekday to match, where cron takes either.
  const dates = cron.eitherDay
    ? [`${weekdays}*-${months}-*`, ...(hasDates(cron) ? [`*-${months}-${days}`] : [])]
    : [`${weekdays}*-${months}-${days}`];
  const times = hourGroups(cron, zone).map((hours) => `${field(hours, 24)}:${field(cron.minutes, 60)}:00`);
  const events = dates.flatMap((date) => times.map((time) => `${date} ${time}`));
  return [...new Set([...events, ...afterJumps(cron, zone)])].map((text) => `${text} ${zone}`);
}
