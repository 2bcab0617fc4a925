import { expect, test } from 'vitest';
import { printable } from '../../src/core/report/terminal.ts';

test('no control character but a new line reaches a terminal', () => {
  expect(printable('a\x1b[2J\x7f\x9b2J\tb\né')).toBe('a\\u001b[2J\\u007f\\u009b2J\\tb\né');
});
