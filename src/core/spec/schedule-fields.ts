// The kinds of value that say when a job runs, and how long its results stay.
import type * as z from 'zod';
import { messageOf } from '../../errors.js';
import { parseQuantity } from '../../postgres/units.js';
import { parseCron } from './cron.js';
import { fault, text } from './fields.js';
import { DAY, zoneNamed } from './time-zone.js';

export function cronLine(): z.ZodType<string, string> {
  return text().superRefine((line, context) => {
    try {
      parseCron(line);
    } catch (error) {
      const hint = 'The fields are minute, hour, day, month and weekday, as in "0 2 * * sun".';
      context.addIssue({ code: 'custom', message: fault(messageOf(error), hint).error });
    }
  });
}

export function timeZone(): z.ZodType<string, string> {
  return text().refine(
    (name) => zoneNamed(name) !== undefined,
    fault('This is not a time zone.', 'Give UTC, or a name such as Europe/Berlin.'),
  );
}

/** A whole number of `unit`, which is in milliseconds. */
export function age(unit: number, hint: string): z.ZodType<string, string> {
  return text().refine(
    (value) => {
      const milliseconds = parseQuantity(value, 'ms') ?? 0;
      return milliseconds > 0 && milliseconds <= 36_500 * DAY && milliseconds % unit === 0;
    },
    fault('This is not an age.', hint),
  );
}
