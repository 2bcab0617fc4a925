// The command as a person sees it: colour, wrapping, help and completion.
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { wrapped } from '../../src/core/report/terminal.ts';
import { CLI, must, onTerminal, run, scratchDirectory } from '../support/process.ts';
import { documentWith } from '../support/specs.ts';

const cwd = scratchDirectory();
afterAll(() => rmSync(cwd, { recursive: true }));

const base = documentWith(3);
writeFileSync(join(cwd, 'base.yaml'), stringify(base));
writeFileSync(
  join(cwd, 'spec.yaml'),
  stringify({ ...base, postgres: { version: 17, settings: { max_connections: 400 } } }),
);
writeFileSync(join(cwd, 'broken.yaml'), stringify({ ...base, primary: 'db9' }));
const PLAN = ['plan', 'spec.yaml', '--base', 'base.yaml'];
const wordsOf = (text) => stripVTControlCharacters(text).split(/\s+/);

test('a terminal gets colour and lines that fit, and a pipe neither', async () => {
  const [piped, shown, plain] = await Promise.all([
    must(CLI, PLAN, { cwd }),
    onTerminal([CLI, ...PLAN], { cwd, columns: 72 }).done,
    onTerminal([CLI, ...PLAN], { cwd, columns: 72, env: { NO_COLOR: '1' } }).done,
  ]);
  expect(shown.output).toContain('\x1b[33m  3  db1  restart  write-pause');
  expect([piped, plain.output].map((text) => text.includes('\x1b'))).toEqual([false, false]);
  const longest = (text) => Math.max(...text.split(/\r?\n/).map(({ length }) => length));
  expect([longest(plain.output) <= 72, longest(piped) > 72]).toEqual([true, true]);
  expect(wordsOf(shown.output)).toEqual(wordsOf(piped));
});

test('a line goes on under its own column, and no word is broken', () => {
  expect(wrapped({ width: 40 }, 'name  one two three four five six seven eight nine', 6)).toBe(
    'name  one two three four five six seven\n      eight nine',
  );
  const token = `failover:${'x'.repeat(50)}@9f3c1a`;
  expect(wrapped({ width: 40 }, `  To consent: ${token}`)).toBe(`  To consent:\n  ${token}`);
});

test('validate checks every file, whatever the first has', async () => {
  expect(await run(CLI, ['validate', 'broken.yaml', 'spec.yaml', 'base.yaml'], { cwd })).toMatchObject({
    code: 1,
    stdout: 'orders: the spec is valid (3 servers)\n'.repeat(2),
    stderr: expect.stringMatching(/^broken.yaml:\d+:\d+ +primary/),
  });
});

const complete = async (...words) => (await must(CLI, ['complete', '--', ...words])).split('\n').filter(Boolean);

test("each command's help has examples, with flags that it takes", async () => {
  for (const command of (await complete('')).filter((name) => name !== 'help')) {
    const help = await must(CLI, [command, '--help']);
    const [usage, examples = ''] = help.split('\nExamples:\n');
    expect(examples, command).toContain(`pgsteady ${command}`);
    const flags = command === 'backup' ? [] : (examples.replace(/#.*/g, '').match(/--[a-z-]+/g) ?? []);
    expect(flags.filter((flag) => !usage.includes(flag))).toEqual([]);
  }
});

test.for([
  ['pgsteady pl', 'plan'],
  ['pgsteady backup dr', 'drill'],
  ['pgsteady plan spec.yaml --sna', '--snapshot'],
  ['pgsteady plan --format m', 'markdown'],
  ['pgsteady plan spe', ''],
])('bash completes "%s"', async ([line, expected]) => {
  const script = `source <("$0" completion bash); COMP_WORDS=(${line}); COMP_CWORD=$((\${#COMP_WORDS[@]} - 1))
    _pgsteady "$0"; echo "\${COMPREPLY[*]}"`;
  expect(await must('bash', ['-c', script, CLI])).toBe(`${expected}\n`);
});
