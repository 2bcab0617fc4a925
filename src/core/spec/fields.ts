// The kinds of value that keys share. Each takes what people write for it, such as `yes` or a number in quotes.
import * as z from 'zod';
import { parseQuantity } from '../../postgres/units.js';
import { parseBoolean } from '../../postgres/values.js';

type Field<Output> = z.ZodType<Output, Output>;

/** A schema's message is the cause and, on a second line, the hint. */
export function fault(cause: string, hint: string): { error: string } {
  return { error: `${cause}\n${hint}` };
}

/** The leniency is for YAML: TypeScript callers and the JSON Schema still see the strict type. */
function lenient<Output>(convert: (value: unknown) => unknown, schema: z.ZodType<Output>): Field<Output> {
  return z.preprocess(convert, schema) as unknown as Field<Output>;
}

/** A `>` or `|` block ends with a line break. */
export function withoutLastBreak(value: string): string {
  return value.replace(/\n+$/, '');
}

function asText(value: unknown): unknown {
  if (typeof value === 'number') return String(value);
  return typeof value === 'string' ? withoutLastBreak(value) : value;
}

export function text(pattern?: RegExp, message?: { error: string }): Field<string> {
  const line = z
    .string()
    .min(1, { ...fault('The value is empty.', 'Give a value, or remove the key.'), abort: true })
    .refine((value) => !/\p{Cc}/u.test(value), {
      ...fault('The value has a line break or a control character.', 'Write it on one line.'),
      abort: true,
    });
  return lenient(asText, pattern ? line.regex(pattern, message) : line);
}

/** For a shell. It may have several lines. */
export function command(): Field<string> {
  const script = z
    .string()
    .min(1, { ...fault('The value is empty.', 'Give a command, or remove the key.'), abort: true })
    .refine((value) => !/[^\P{Cc}\n\t]/u.test(value), fault('The command has a control character.', 'Remove it.'));
  return lenient(asText, script);
}

/** A path on some machine. */
export function place(): Field<string> {
  return text().refine(
    (value) => !/^\w+:\/\//.test(value),
    fault('This is a URL, and not a path.', 'Give a directory. A bucket goes under `s3`.'),
  );
}

/** A block of lines stands for the list of them. */
export function lines<Schema extends z.ZodType>(list: Schema, split: (block: string) => string[]): Schema {
  const convert = (value: unknown): unknown => {
    if (typeof value === 'string') return split(value);
    return Array.isArray(value)
      ? value.map((item: unknown) => (typeof item === 'string' ? withoutLastBreak(item) : item))
      : value;
  };
  return z.preprocess(convert, list) as unknown as Schema;
}

export function integer(min: number, max: number): Field<number> {
  const range = fault('The number is out of range.', `Give a whole number from ${min} to ${max}.`);
  return lenient(
    (value) => (typeof value === 'string' && /^\s*[+-]?(?:0|[1-9]\d*)(?:\.0)?\s*$/.test(value) ? Number(value) : value),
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

export const scalar = z.union([z.string(), z.number(), z.boolean()]);

const latin1 = z.strictObject({
  latin1: z
    .string()
    .regex(/^[^\u0100-\uffff]*$/, fault('Latin-1 has no such character.', 'Give the text itself.'))
    .describe('Text whose bytes in Latin-1 are the value.'),
});

export const settings = z.record(
  z.string(),
  z.union(
    [scalar, z.array(scalar), secret, latin1],
    fault(
      'This is not a value of a setting.',
      'Give text, a number, a boolean, a list, or a secret such as { env: NAME }.',
    ),
  ),
);

export const scalarOrSecret = z.union(
  [scalar, secret],
  fault('This is neither a value nor a secret.', 'Give text, or { env: NAME }, { file: PATH } or { config: KEY }.'),
);

export const environment = z
  .record(z.string(), scalarOrSecret)
  .optional()
  .describe('Variables for the command, each text or a secret. A plan shows a command that uses them whole.');

export function localeName(): Field<string> {
  return text(/^[\w.@-]+$/, fault('This is not a locale.', 'Give a name such as C.UTF-8.'));
}
