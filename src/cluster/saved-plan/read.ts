import { PgsteadyError } from '../../errors.js';
import { readStoredFile, undamaged } from '../stored-file.js';
import {
  HASH_VERSION,
  LEFT_IN_CONFIG,
  SAVED_PLAN_VERSION,
  type SavedPlan,
  hashVersion,
  savedPlanSchema,
} from './saved.js';

export function readSavedPlan(file: string): SavedPlan {
  const json = readStoredFile(file, {
    format: 'pgsteady-plan',
    version: SAVED_PLAN_VERSION,
    noun: 'saved plan',
    madeBy: 'pgsteady plan --out',
    hint: LEFT_IN_CONFIG,
  });
  const saved = undamaged(file, savedPlanSchema, json);
  if (hashVersion(saved) > HASH_VERSION) throw new PgsteadyError(`${file} is from a newer pgsteady. Upgrade pgsteady.`);
  return saved;
}
