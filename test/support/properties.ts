// Seeded properties, and text that is hard to quote.
import fc from 'fast-check';

export const check = (arbitrary, test, numRuns = 300) =>
  fc.assert(fc.asyncProperty(arbitrary, test), { seed: 15_18, numRuns });
const awkward = fc.constantFrom(...`'"\\$\`#=,;%@+ (){}*?!é漢😀`, "''", '\\n', '$(x)');
export const word = fc.oneof(awkward, fc.constantFrom(...'abZ09_-'));
export const line = fc.string({ unit: word, minLength: 1 });
export const text = fc.string({ unit: fc.oneof({ arbitrary: word, weight: 6 }, fc.constantFrom('\n', '\r', '\t')) });
