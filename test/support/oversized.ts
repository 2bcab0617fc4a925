// Files past the limits of a spec, each with what its refusal says.
import { stringify } from 'yaml';
import { documentWith } from './specs.ts';

const lines = (count, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');
const SPEC = stringify(documentWith(3));

export const OVERSIZED = {
  'over 1 MB': [`${SPEC}#${'x'.repeat(2 ** 20)}`, 'larger than 1 MB'],
  '501 servers': [stringify(documentWith(501)), 'The limit is 500'],
  'a million brackets': [`name: ${'['.repeat(1e6)}`, '32 levels'],
  'nested lists': [`name:\n  ${'- '.repeat(4e5)}x`, '32 levels'],
  'nested maps': [lines(1000, (depth) => `${' '.repeat(depth)}a:`), '32 levels'],
  'half a million values': [`name: [${'a,'.repeat(5e5)}]`, '100000 tokens'],
  'many keys': [SPEC + lines(12_000, (index) => `key${index}: 1`), 'is not a key here'],
  'many unknown settings': [
    SPEC.replace('  settings:\n', `  settings:\n${lines(10_000, (index) => `    work_mem_${index}: 1`)}\n`),
    'has no setting',
  ],
  'aliases that multiply': [
    `a0: &a0 [x, x]\n${lines(25, (index) => `a${index + 1}: &a${index + 1} [*a${index}, *a${index}]`)}`,
    'aliases that multiply',
  ],
  'a long text, repeated by aliases': [`a: &a ${'x'.repeat(5e5)}\nb: [${'*a,'.repeat(1e4)}]`, 'aliases that multiply'],
  'one long key': [`${SPEC}? ${'k'.repeat(9e5)}\n: 1`, 'is not a key here'],
};
