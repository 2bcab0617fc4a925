import { readFileSync } from 'node:fs';
import * as z from 'zod';
import { PgsteadyError, messageOf } from '../../errors.js';
import {
  HASH_VERSION,
  LEFT_IN_CONFIG,
  SAVED_PLAN_VERSION,
  type SavedPlan,
  hashVersion,
  savedPlanSchema,
} from './saved.js';

export function readSavedPlan(file: string): SavedPlan {
  let json: unknown;
  try {
    json = JSON.parse(readFileSync(file, 'utf8').replace(/^\uFEFF/, ''));
  } catch (error) {
    throw new PgsteadyError(
      `Cannot read the plan ${file}: ${error instanceof SyntaxError ? 'it is not JSON' : messageOf(error)}. ${LEFT_IN_CONFIG}`,
    );
  }
  const head = z.object({ format: z.literal('pgsteady-plan'), version: z.number() }).safeParse(json).data;
  if (!head) throw new PgsteadyError(`${file} is not a saved plan. Make one with \`pgsteady plan --out\`.`);
  if (head.version > SAVED_PLAN_VERSION)
    throw new PgsteadyError(`${file} has format ${head.version}, from a newer pgsteady. Upgrade pgsteady.`);
  const { data, error } = savedPlanSchema.safeParse(json);
  if (!data) throw new PgsteadyError(`${file} is damaged at ${error.issues[0]?.path.join('.') ?? ''}.`);
  if (hashVersion(data) > HASH_VERSION) throw new PgsteadyError(`${file} is from a newer pgsteady. Upgrade pgsteady.`);
  return data;
}
