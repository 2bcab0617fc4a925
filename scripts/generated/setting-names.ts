import { MAJOR_VERSIONS, type SettingDefinition, shippedCatalogue } from '../../src/postgres/catalogue.js';
import { displayValue } from '../../src/postgres/values.js';
import { listOf } from '../../src/text.js';

function hintFor(name: string, { type, values, context }: SettingDefinition, majors: number[]): string {
  const usual = displayValue(shippedCatalogue(majors.at(-1) ?? 0), name, undefined);
  return [
    values ? `One of ${listOf(values, 'or')}.` : `Of the type ${type}.`,
    ...(usual ? [`PostgreSQL's default is ${usual}.`] : []),
    ...(context === 'postmaster' ? ['A change needs a restart.'] : []),
    ...(majors.length < MAJOR_VERSIONS.length ? [`Only in ${listOf(majors.map(String))}.`] : []),
  ].join(' ');
}

/** Each setting that some version lets a file give, with what an editor can say of it. */
export function settingHints(): Map<string, string> {
  const newest = new Map(MAJOR_VERSIONS.flatMap((major) => Object.entries(shippedCatalogue(major))));
  const hints = [...newest]
    .filter(([, { context }]) => context !== 'internal')
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .map(([name, definition]) => {
      const majors = MAJOR_VERSIONS.filter((major) => name in shippedCatalogue(major));
      return [name, hintFor(name, definition, majors)] as const;
    });
  return new Map(hints);
}
