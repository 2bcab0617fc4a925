// Reads specs, with the keys of every capability.
import { warningsOn } from '../core/plan/advice.js';
import { type LoadOptions, type SpecSource, loadSpecIn } from '../core/spec/load.js';
import { parseSpecIn } from '../core/spec/parse.js';
import type { SpecLanguage } from '../core/spec/part.js';
import type { Spec } from '../core/spec/spec.js';
import { TRAITS, allOf } from './capabilities.js';
import { specSchema } from './schema.js';

export const LANGUAGE: SpecLanguage = { schema: specSchema, parts: allOf('spec'), actions: Object.keys(TRAITS) };

export function loadSpecFile(file: string, options: LoadOptions = {}): SpecSource {
  return loadSpecIn(LANGUAGE, file, options);
}

export function parseSpec(source: SpecSource): Spec {
  return parseSpecIn(LANGUAGE, source);
}

export function readSpec(file: string): Spec {
  return parseSpec(loadSpecFile(file));
}

export function specWarnings(spec: Spec): string[] {
  return warningsOn(LANGUAGE, spec);
}
