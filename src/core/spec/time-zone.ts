// Local times. A `wall` time is what the zone's clocks show, as milliseconds read like UTC.
import { type Cron, firesOnDay } from './cron.js';

export const MINUTE = 60_000;
export const DAY = 24 * 60 * MINUTE;

const formats = new Map<string, Intl.DateTimeFormat>();

function formatFor(timeZone: string): Intl.DateTimeFormat {
  const format = formats.get(timeZone) ?? new Intl.DateTimeFormat('en', { timeZone, timeZoneName: 'longOffset' });
  formats.set(timeZone, format);
  return format;
}

/** The zone's name in the case that the servers expect, if there is such a zone. */
export function zoneNamed(name: string): string | undefined {
  if (name.toUpperCase() === 'UTC') return 'UTC';
  // ICU takes offsets and abbreviations such as PST too, which are no files on a server.
  if (!/^[a-z]+(?:\/[\w+-]+)+$/i.test(name)) return undefined;
  try {
    const { timeZone } = formatFor(name).resolvedOptions();
    return timeZone.toLowerCase() === name.toLowerCase() ? timeZone : name;
  } catch {
    return undefined;
  }
}

export function offsetAt(zone: string, instant: number): number {
  if (zone === 'UTC') return 0;
  const [, sign, hours = 0, minutes = 0] = /GMT([+-])(\d\d):(\d\d)/.exec(formatFor(zone).format(instant)) ?? [];
  return (sign === '-' ? -1 : 1) * (Number(hours) * 60 + Number(minutes)) * MINUTE;
}

/** The first minute after `from` that has the offset of `to`. */
export function transitionBetween(zone: string, from: number, to: number): number {
  const offset = offsetAt(zone, to);
  let [before, after] = [from, to];
  while (after - before > MINUTE) {
    const middle = before + Math.floor((after - before) / MINUTE / 2) * MINUTE;
    if (offsetAt(zone, middle) === offset) after = middle;
    else before = middle;
  }
  return after;
}

/** A repeated time counts once, at first; a skipped one counts as soon as the clocks have jumped. */
function instantOf(zone: string, wall: number): number {
  const [early, late] = [wall - offsetAt(zone, wall - DAY), wall - offsetAt(zone, wall + DAY)];
  return (
    [early, late].find((instant) => instant + offsetAt(zone, instant) === wall) ?? transitionBetween(zone, late, early)
  );
}

export function nextRun(cron: Cron, zone: string, after: number): number {
  const now = after + offsetAt(zone, after);
  for (let day = Math.floor(now / DAY) * DAY; ; day += DAY) {
    if (!firesOnDay(cron, new Date(day))) continue;
    const walls = cron.hours.flatMap((hour) => cron.minutes.map((minute) => day + (hour * 60 + minute) * MINUTE));
    const wall = walls.find((time) => time > now && instantOf(zone, time) > after);
    if (wall !== undefined) return instantOf(zone, wall);
  }
}

/** Such as `2026-03-01 09:30:00+01:00`, which PostgreSQL and the spec both take. */
export function formatTime(instant: number, zone = 'UTC'): string {
  const offset = offsetAt(zone, instant);
  const wall = new Date(instant + offset).toISOString().slice(0, 19).replace('T', ' ');
  return `${wall}${offset < 0 ? '-' : '+'}${new Date(Math.abs(offset)).toISOString().slice(11, 16)}`;
}
