import { execFileSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { assignments } from '../../src/host/shell.ts';
import { check, text } from '../support/properties.ts';

test('text stays text in a shell', () =>
  check(text, async (given) => {
    expect(execFileSync('bash', ['-c', `${assignments({ X: given })}printf %s "$X"`], { encoding: 'utf8' })).toBe(
      given,
    );
  }));
