// What the composed schema says of its own keys.
import * as z from 'zod';
import { secret } from './fields.js';
import type { Path } from './problem.js';
import type { Keys, SpecSchema } from './schema.js';

/** Without the wrappers that make a key optional. */
function unwrapped(schema: z.core.$ZodType | undefined): z.core.$ZodType | undefined {
  const wraps = schema instanceof z.ZodOptional || schema instanceof z.ZodDefault || schema instanceof z.ZodPrefault;
  return wraps ? unwrapped(schema.unwrap()) : schema;
}

export function keysAt(wrapped: z.core.$ZodType | undefined, path: Path): string[] {
  const [part, ...rest] = path;
  const schema = unwrapped(wrapped);
  if (schema instanceof z.ZodObject) {
    const shape = schema.shape as Record<string, z.ZodType>;
    return part === undefined ? Object.keys(shape) : keysAt(shape[part], rest);
  }
  if (schema instanceof z.ZodRecord) return keysAt(schema.valueType, rest);
  if (schema instanceof z.ZodArray) return keysAt(schema.element, rest);
  return schema instanceof z.ZodUnion ? schema.options.flatMap((option) => keysAt(option, path)) : [];
}

/** The top-level maps whose keys are names that the user chooses, such as `servers`. */
export function namedMapsIn({ shape }: SpecSchema): string[] {
  return Object.entries(shape).flatMap(([key, schema]) => (unwrapped(schema) instanceof z.ZodRecord ? key : []));
}

/** The top-level maps that mean the same whether they are empty or absent. */
export function sectionsIn({ shape }: SpecSchema): string[] {
  return Object.entries(shape).flatMap(([key, schema]) =>
    schema.safeParse({}).success && schema.safeParse(undefined).data !== undefined ? key : [],
  );
}

/** The names of the keys that take only a secret, at any depth. */
export function secretKeysIn(wrapped: z.core.$ZodType): string[] {
  const schema = unwrapped(wrapped);
  if (schema instanceof z.ZodRecord) return secretKeysIn(schema.valueType);
  if (!(schema instanceof z.ZodObject)) return [];
  return Object.entries(schema.shape as Keys).flatMap(([key, value]) => {
    const inner = unwrapped(value);
    return inner instanceof z.ZodUnion && inner.options === secret.options ? key : secretKeysIn(value);
  });
}
