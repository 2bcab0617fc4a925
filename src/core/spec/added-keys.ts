// Lets a capability add keys to a map that another has declared.
import * as z from 'zod';

function rebuilt(schema: z.core.$ZodType | undefined, keys: z.core.$ZodShape): z.ZodType {
  if (schema instanceof z.ZodObject) return schema.extend(keys);
  if (schema instanceof z.ZodRecord) return z.record(z.string(), withKeys(schema.valueType, keys));
  if (schema instanceof z.ZodOptional) return withKeys(schema.unwrap(), keys).optional();
  if (schema instanceof z.ZodDefault) return withKeys(schema.unwrap(), keys).default({});
  if (schema instanceof z.ZodPrefault) return withKeys(schema.unwrap(), keys).prefault({});
  throw new Error(`There is no map to add ${Object.keys(keys).join(', ')} to.`);
}

export function withKeys(schema: z.core.$ZodType | undefined, keys: z.core.$ZodShape): z.ZodType {
  const description = schema && z.globalRegistry.get(schema)?.description;
  return description === undefined ? rebuilt(schema, keys) : rebuilt(schema, keys).describe(description);
}
