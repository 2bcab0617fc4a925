// Reads specs, with the keys of every capability.
import { warningsOn } from '../core/plan/advice.js';
import { type SpecSource, loadSpecIn } from '../core/spec/load.js';
import { parseSpecIn } from '../core/spec/parse.js';
import type { SpecLanguage } from '../core/spec/part.js';
import type { Spec } from '../core/spec/spec.js';
import { TRAITS, allOf } from './capabilities.js';
import { specSchema } from './schema.js';

export const LANGUAGE: SpecLanguage = { schema: specSchema, parts: allOf('spec'), actions: Object.keys(TRAITS) };

/** With `asIf`, the file is taken to stand in that one's place. */
export function loadSpecFile(file: string, asIf = file): SpecSource {
  return loadSpecIn(LANGUAGE, file, asIf);
}

export function parseSpec(source: SpecSource): Spec {
  return parseSpecIn(LANGUAGE, source);
}

export function readSpec(file: string): Spec {
  return parseSpec(loadSpecFile(file));
}

/** An earlier version of `specFile`, from wherever it was checked out. Its relative paths mean what they would there. */
export function readBaseSpec(file: string, specFile: string | undefined): Spec {
  return parseSpec(loadSpecFile(file, specFile));
}

export function specWarnings(spec: Spec): string[] {
  return warningsOn(LANGUAGE, spec);
}
