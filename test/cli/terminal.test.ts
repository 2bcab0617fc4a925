// The command as a person sees it: colour, wrapping, help and completion.
import { existsSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { afterAll, expect, test } from 'vitest';
import { stringify } from 'yaml';
import { wrapped } from '../../src/core/report/terminal.ts';
import { CLI, must, onTerminal, run, scratchDirectory, until } from '../support/process.ts';
import { documentWith } from '../support/specs.ts';
import { isFull } from '../support/suite.ts';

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
    stdout: ['broken.yaml\nspec.yaml', 'base.yaml', ''].join('\norders: the spec is valid (3 servers)\n'),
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

const COMPLETIONS = [
  ['pgsteady pl', 'plan'],
  ['pgsteady backup dr', 'drill'],
  ['pgsteady plan spec.yaml --sna', '--snapshot'],
  ['pgsteady plan --format m', 'markdown'],
  ['pgsteady plan spe', 'spec.yaml'],
];

/** An interactive shell on a terminal gets the line and a tab. Then `echo` is put before the line, to write it to a file. */
const SHELLS = {
  bash: { args: ['--norc'], setUp: 'source <(pgsteady completion bash)' },
  zsh: { args: ['-f'], setUp: 'bindkey -e; autoload compinit; compinit -uD; source <(pgsteady completion zsh)' },
  fish: { args: ['--no-config'], setUp: 'pgsteady completion fish | source' },
};

test.for(isFull ? Object.keys(SHELLS) : ['bash'])('%s completes commands, flags, choices and files', async (shell) => {
  const home = mkdtempSync(join(cwd, 'home-'));
  symlinkSync(CLI, join(home, 'pgsteady'));
  const env = { HOME: home, XDG_DATA_HOME: home, PATH: `${home}:${process.env.PATH}` };
  const session = onTerminal([shell, ...SHELLS[shell].args], { cwd, env });
  const START_OF_LINE = '\x01';
  const lines = COMPLETIONS.map(([line]) => `${line}\t${START_OF_LINE}echo >>~/completed \n`);
  session.type(`${SHELLS[shell].setUp}; touch ~/ready\n`);
  await until('the shell to be set up', () => existsSync(join(home, 'ready')));
  session.type(`${lines.join('')}exit\n`);
  await session.done;
  expect(readFileSync(join(home, 'completed'), 'utf8').trim().split('\n')).toEqual(
    COMPLETIONS.map(([line, word]) => line.replace(/\S+$/, word)),
  );
});
