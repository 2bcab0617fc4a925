// The kinds of value that keys share. Each takes what people write for it, such as `yes` or a number in quotes.
import * as z from 'zod';
import { parseQuantity } from '../postgres/units.js';
import { parseBoolean } from '../postgres/values.js';

type Field<Output> = z.ZodType<Output, Output>;

/** A schema's message is the cause and, on a second line, the hint. */
export function fault(cause: string, hint: string): { error: string } {
  return { error: `${cause}\n${hint}` };
}

/** The leniency is for YAML: TypeScript callers and the JSON Schema still see the strict type. */
function lenient<Output>(convert: (value: unknown) => unknown, schema: z.ZodType<Output>): Field<Output> {
  return z.preprocess(convert, schema) as unknown as Field<Output>;
}

export function text(pattern?: RegExp, message?: { error: string }): Field<string> {
  const line = z
    .string()
    .min(1, { ...fault('The value is empty.', 'Give a value, or remove the key.'), abort: true })
    .refine((value) => !/\p{Cc}/u.test(value), {
      ...fault('The value has a line break or a control character.', 'Write it on one line.'),
      abort: true,
    });
  return lenient(
    (value) => (typeof value === 'number' ? String(value) : value),
    pattern ? line.regex(pattern, message) : line,
  );
}

export function integer(min: number, max: number): Field<number> {
  const range = fault('The number is out of range.', `Give a whole number from ${min} to ${max}.`);
  return lenient(
    (value) => (typeof value === 'string' && /^\s*(?:0|[1-9]\d*)(?:\.0)?\s*$/.test(value) ? Number(value) : value),
    z.int().min(min, range).max(max, range),
  );
}

export function port(): Field<number> {
  return integer(1, 65535);
}

export function flag(): Field<boolean> {
  return lenient((value) => (typeof value === 'string' ? (parseBoolean(value) ?? value) : value), z.boolean());
}

export function choice<const Value extends string>(values: readonly [Value, ...Value[]]): Field<Value> {
  const spell = (value: unknown): unknown => {
    if (typeof value !== 'string' && typeof value !== 'boolean') return value;
    const word = String(value).toLowerCase();
    if (values.includes('off' as Value) && ['false', 'no'].includes(word)) return 'off';
    return values.includes('on' as Value) && ['true', 'yes'].includes(word) ? 'on' : word;
  };
  return lenient(spell, z.enum(values));
}

export function duration(): Field<string> {
  return text().refine(
    (value) => (parseQuantity(value, 'ms') ?? Infinity) < 2 ** 31,
    fault('This is not a duration of up to 24 days.', 'Give a number and a unit: ms, s, min, h or d.'),
  );
}

/** `word` may stand in for a size. */
export function size(word?: string): Field<string> {
  return text().refine(
    (value) => value.toLowerCase() === word || (parseQuantity(value, 'B') ?? Infinity) < 2 ** 50,
    fault('This is not a size.', 'Give a number and a unit: B, kB, MB, GB or TB.'),
  );
}

export function hostName(): Field<string> {
  return text(
    /^[\w:][\w.:-]*$/,
    fault('This is not a host name or an IP address.', 'A user goes under ssh.user, and a port under ssh.port.'),
  );
}

export function clusterName(): Field<string> {
  return text(
    /^[A-Za-z\d][\w.-]{0,47}$/,
    fault(
      'This cannot name directories and services.',
      'Use up to 48 letters, digits and . _ -, starting with a letter or digit.',
    ),
  );
}

export const secret = z.union(
  [
    z.strictObject({ env: text().describe('The environment variable that holds it.') }),
    z.strictObject({ file: text().describe('The file that holds it.') }),
    z.strictObject({ config: text().describe('The KEY of the Pulumi config value `pgsteady:KEY` that holds it.') }),
    // What the provider makes of a Pulumi secret. Outside Pulumi no parser produces a function.
    z.custom<() => string>((value) => typeof value === 'function'),
  ],
  fault(
    'A secret is never written in the spec itself.',
    'Use { env: NAME }, { file: PATH }, { config: KEY } or a Pulumi secret.',
  ),
);

export type Secret = z.output<typeof secret>;

export const scalar = z.union([z.string(), z.number(), z.boolean()]);

export const settings = z.record(
  z.string(),
  z.union(
    [scalar, z.array(scalar)],
    fault('This is not a value of a setting.', 'Give text, a number, a boolean or a list.'),
  ),
);

export function localeName(): Field<string> {
  return text(/^[\w.@-]+$/, fault('This is not a locale.', 'Give a name such as C.UTF-8.'));
}
