// Cron lines against systemd itself, and against cron's rules applied a minute at a time.
import { spawnSync } from 'node:child_process';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { calendarsOf } from '../../src/core/server/calendar.ts';
import { parseCron } from '../../src/core/spec/cron.ts';
import { nextRun } from '../../src/core/spec/time-zone.ts';
import { parseTime } from '../../src/core/spec/time.ts';
import { isFull } from '../support/cluster.ts';

const MINUTE = 60_000;
const MOST_FIRINGS = 200;
const hasSystemd = !spawnSync('systemd-analyze', ['--version']).error;
const ZONES = [
  'UTC',
  'Europe/Berlin',
  'America/New_York',
  'America/Santiago',
  'Australia/Lord_Howe',
  'Asia/Kathmandu',
  'Europe/Dublin',
];

/** A field's text, with the values that it was made to mean. */
function field(min, max, names = [], likely = []) {
  const value = fc.oneof(fc.integer({ min, max }), ...likely.map((each) => fc.constant(each)));
  const spelt = (number, named) => (named && names[number - min]) || String(number);
  const between = (from, to, step) =>
    Array.from({ length: Math.floor((to - from) / step) + 1 }, (_, i) => from + i * step);
  const step = fc.integer({ min: 1, max: Math.ceil(max / 2) });
  const part = fc.oneof(
    fc.tuple(value, fc.boolean()).map(([one, named]) => ({ text: spelt(one, named), values: [one] })),
    fc.tuple(value, value, fc.option(step), fc.boolean()).map(([a, b, by, named]) => {
      const [from, to] = [Math.min(a, b), Math.max(a, b)];
      return {
        text: `${spelt(from, named)}-${spelt(to, named)}${by ? `/${by}` : ''}`,
        values: between(from, to, by ?? 1),
      };
    }),
  );
  return fc.oneof(
    { weight: max === 59 || max === 23 ? 1 : 4, arbitrary: fc.constant({ text: '*', values: between(min, max, 1) }) },
    step.map((by) => ({ text: `*/${by}`, values: between(min, max, by) })),
    {
      weight: 3,
      arbitrary: fc.array(part, { minLength: 1, maxLength: 3 }).map((parts) => ({
        text: parts.map(({ text }) => text).join(),
        values: parts.flatMap(({ values }) => values),
      })),
    },
  );
}

const lines = fc.tuple(
  field(0, 59, [], [0, 30]),
  field(0, 23, [], [0, 1, 2]),
  field(1, 31),
  field(1, 12, 'jan FEB Mar apr may jun jul aug sep oct nov dec'.split(' ')),
  field(0, 7, 'sun MON Tue wed thu fri sat'.split(' ')),
);

/** The zone's offset at each quarter of an hour, from the C library and not from ICU. */
function offsets(zone, from, minutes) {
  const input = Array.from({ length: minutes / 15 + 1 }, (_, index) => `@${from / 1000 + index * 900}\n`).join('');
  const { stdout } = spawnSync('date', ['-f', '-', '+%z'], {
    input,
    env: { ...process.env, TZ: zone },
    encoding: 'utf8',
  });
  return stdout
    .split('\n')
    .map((text) => (text[0] === '-' ? -1 : 1) * (text.slice(1, 3) * 60 + Number(text.slice(3))) * MINUTE);
}

/** A job fires in the first minute at which the clocks have reached its time. */
function firings([minute, hour, day, month, weekday], zone, from, minutes) {
  const matches = (wall) => {
    const byDay = day.values.includes(wall.getUTCDate());
    const byWeekday = weekday.values.some((value) => value % 7 === wall.getUTCDay());
    const onDay = day.text[0] === '*' || weekday.text[0] === '*' ? byDay && byWeekday : byDay || byWeekday;
    return (
      onDay &&
      month.values.includes(wall.getUTCMonth() + 1) &&
      hour.values.includes(wall.getUTCHours()) &&
      minute.values.includes(wall.getUTCMinutes())
    );
  };
  const offset = offsets(zone, from, minutes);
  const times = new Set();
  for (let index = 1, reached = from + offset[0]; index <= minutes; index++) {
    const time = from + index * MINUTE;
    while (reached < time + offset[Math.floor(index / 15)]) if (matches(new Date((reached += MINUTE)))) times.add(time);
  }
  return [...times];
}

/** As a timer does it: the earliest of its events, each time after the last firing. */
function systemdFirings(calendars, from, count) {
  const args = ['calendar', `--base-time=@${from / 1000}`, `--iterations=${count}`, ...calendars];
  const { stdout, stderr } = spawnSync('systemd-analyze', args, {
    env: { ...process.env, TZ: 'UTC' },
    encoding: 'utf8',
  });
  expect(stderr).toBe('');
  const times = [...stdout.matchAll(/(?:Next elapse|Iter[^:]*): \w+ (.*) UTC/g)].map(([, text]) =>
    Date.parse(`${text}Z`),
  );
  return [...new Set(times)].sort((a, b) => a - b);
}

// The days before the clocks change in those zones, and the ends of February.
const STARTS = [
  '2027-03-13',
  '2027-03-27',
  '2027-04-03',
  '2027-09-04',
  '2027-10-02',
  '2027-10-30',
  '2027-11-06',
  '2028-02-27',
  '2031-03-29',
];

const every = (min, max) => ({ text: '*', values: Array.from({ length: max - min + 1 }, (_, index) => min + index) });
const DUBLIN = [{ text: '30', values: [30] }, { text: '1,2', values: [1, 2] }, every(1, 31), every(1, 12), every(0, 6)];

test.runIf(hasSystemd)('timers fire exactly when cron would, and the plan names those times', () => {
  const minutes = 4 * 24 * 60;
  fc.assert(
    fc.property(lines, fc.constantFrom(...ZONES), fc.constantFrom(...STARTS), (fields, zone, start) => {
      const [from, line] = [Date.parse(start), fields.map(({ text }) => text).join(' ')];
      let cron;
      try {
        cron = parseCron(line);
      } catch (error) {
        return expect(error.message).toContain('never fire');
      }
      // systemd forks for each time in a zone.
      const expected = firings(fields, zone, from, minutes).slice(0, MOST_FIRINGS);
      const end = expected.length < MOST_FIRINGS ? from + minutes * MINUTE : expected.at(-1);
      const within = (times) => times.filter((time) => time <= end);
      expect(within(systemdFirings(calendarsOf(cron, zone), from, expected.length + 2)), line).toEqual(expected);
      const sample = expected.filter((_, index) => index % Math.ceil(expected.length / 50) === 0);
      expect(sample.map((time) => nextRun(cron, zone, expected[expected.indexOf(time) - 1] ?? from))).toEqual(sample);
    }),
    { numRuns: isFull ? 500 : 50, seed: 5, examples: [[DUBLIN, 'Europe/Dublin', '2031-03-29']] },
  );
});

test.for([
  ['@daily', 'UTC', ['*-*-* 00:00:00 UTC']],
  ['*/20 9-17 * * mon-fri', 'UTC', ['Mon,Tue,Wed,Thu,Fri *-*-* 09..17:00,20,40:00 UTC']],
  ['0 0 1,15 * 7', 'UTC', ['Sun *-*-* 00:00:00 UTC', '*-*-01,15 00:00:00 UTC']],
  ['30 2 * * *', 'Europe/Berlin', ['*-*-* 02:30:00 Europe/Berlin', 'Sun *-03-25..31 03:00:00 Europe/Berlin']],
  ['30 2 * * 1-6', 'Europe/Berlin', ['Mon,Tue,Wed,Thu,Fri,Sat *-*-* 02:30:00 Europe/Berlin']],
])('%s in %s', ([line, zone, calendars]) => expect(calendarsOf(parseCron(line), zone)).toEqual(calendars));

test.for([
  ['2026-03-01T09:30:00Z', '2026-03-01 09:30:00.000000+00'],
  ['2026-03-01 00:30:00.25+05:45', '2026-02-28 18:45:00.250000+00'],
  ['2026-03-01 09:30-08', '2026-03-01 17:30:00.000000+00'],
  ['2026-03-01 09:30:00', undefined],
  ['2026-02-30T09:30:00Z', undefined],
  ['yesterday', undefined],
])('the target time %s', ([text, utc]) => expect(parseTime(text)?.utc).toBe(utc));
