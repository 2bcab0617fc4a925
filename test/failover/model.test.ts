// Has spin search every state of lease.pml, and shows that the search can fail.
import { copyFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { must, run, scratchDirectory } from '../support/process.ts';
import { isFull } from '../support/suite.ts';

async function search(...definitions) {
  const cwd = scratchDirectory();
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  copyFileSync(join(import.meta.dirname, 'lease.pml'), join(cwd, 'lease.pml'));
  await must('spin', [...definitions.map((definition) => `-D${definition}`), '-a', 'lease.pml'], { cwd });
  await must('gcc', ['-O2', '-DSAFETY', '-DCOLLAPSE', '-o', 'pan', 'pan.c'], { cwd });
  return (await run('./pan', ['-E', '-m1000000', '-w26'], { cwd })).output;
}

test.runIf(isFull)(
  'through any two faults there is at most one writer, and a majority gets a primary',
  { timeout: 1_200_000 },
  async () => {
    const output = await search('FAULTS=2');
    expect(output).toContain('errors: 0');
    expect(output).not.toMatch(/Search not completed|max search depth too small/);
  },
);

test.runIf(isFull).for([
  ['a guard that restarts gives itself a new term', 'FRESH_TERM', 2, '==0'],
  ['the lease names no holder', 'SHARED_CLAIMS', 1, '==0'],
  ['a claim ends with its session', 'SESSION_CLAIMS', 1, '==0'],
  ['the old primary of a switchover returns unasked', 'HASTY_SOURCE', 2, 'last_writer'],
  ['an election is held once', 'ONE_ELECTION', 1, '==1'],
])('the model catches it if %s', { timeout: 1_200_000 }, async ([, flaw, faults, assertion]) =>
  expect(await search(flaw, `FAULTS=${faults}`)).toMatch(new RegExp(`assertion violated .*${assertion}`)),
);
