import { withoutEchoes } from './echoes.js';
import type { SpecSource } from './load.js';
import type { SpecLanguage } from './part.js';
import { MOST_PROBLEMS, type Problem, SpecError, startsWith } from './problem.js';
import { resolveSpec } from './resolve.js';
import { ruleProblems } from './rules.js';
import { settingProblems } from './setting-rules.js';
import { checkShape } from './shape.js';
import type { Spec } from './spec.js';

const INLINE_EXTENDS: Problem = {
  path: ['extends'],
  cause: 'Only a spec file can extend another.',
  hint: 'Pass `specFile`, which the other keys then extend.',
};

function inFileOrder({ place: a }: Problem, { place: b }: Problem): number {
  return a && b ? a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column : 0;
}

/** Where the spec makes sense only with those keys erased, they were meant. */
function withBareKeys(
  language: SpecLanguage,
  spec: Spec,
  { places, otherwise }: NonNullable<SpecSource['bareKeys']>,
): Spec {
  try {
    return { ...spec, bareKeys: { places, otherwise: parseSpecIn(language, { document: otherwise }) } };
  } catch (error) {
    if (!(error instanceof SpecError)) throw error;
    return spec;
  }
}

/** The checked spec, or a SpecError with all of its problems. */
export function parseSpecIn(language: SpecLanguage, { document, locate, bareKeys }: SpecSource): Spec {
  const { problems, sound } = checkShape(language.schema, document);
  if (sound) {
    const spec = resolveSpec(language, sound);
    if (sound.extends !== undefined) problems.push(INLINE_EXTENDS);
    const ofParts = language.parts.flatMap((part) => [...(part.problems?.(sound, spec) ?? [])]);
    // A value that was left out as unsound must not be reported again, as missing.
    for (const problem of [...ruleProblems(sound, spec), ...ofParts, ...settingProblems(sound, spec)].slice(
      0,
      MOST_PROBLEMS,
    )) {
      const known = problems.some(({ path }) => startsWith(problem.path, path));
      if (!known) problems.push(problem);
    }
    if (problems.length === 0) return bareKeys ? withBareKeys(language, spec, bareKeys) : spec;
  }
  throw new SpecError(
    problems
      .map((problem) => ({ ...withoutEchoes(language.schema, problem, document), place: locate?.(problem) }))
      .sort(inFileOrder),
  );
}
