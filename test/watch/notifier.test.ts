import { spawnSync } from 'node:child_process';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { notifierFor } from '../../src/capabilities/watch/notifier.ts';
import { scratchDirectory } from '../support/process.ts';

test.each([
  ['true', ''],
  ['exit 7', 'It ended with 7.\n'],
])('`%s`, which does not read the event, is judged by its exit code', (command, stderr) => {
  const directory = scratchDirectory();
  onTestFinished(() => rmSync(directory, { recursive: true }));
  writeFileSync(join(directory, 'notify'), notifierFor({ name: 'orders', notify: { command } }));
  // More than a pipe holds, so the command has ended before all of it is written.
  const input = JSON.stringify({ action: 'restart', outcome: 'done', reason: 'x'.repeat(100_000) });
  expect(spawnSync('perl', [join(directory, 'notify')], { input, encoding: 'utf8' })).toMatchObject({ stderr });
});
