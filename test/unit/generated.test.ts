import { mkdirSync, readFileSync, rmSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { generatedFiles } from '../../scripts/generated/index.ts';
import { ROOT, must, scratchDirectory } from '../support/process.ts';

test('the generated files are what `npm run generate` writes', async () => {
  const directory = scratchDirectory();
  onTestFinished(() => rmSync(directory, { recursive: true }));
  const files = Object.keys(generatedFiles());
  for (const file of files) mkdirSync(dirname(join(directory, file)), { recursive: true });
  await must('npm', ['run', 'generate', '--', directory], { cwd: ROOT });
  for (const file of files)
    expect(readFileSync(join(ROOT, file), 'utf8'), file).toBe(readFileSync(join(directory, file), 'utf8'));
});

test('the schema has descriptions and defaults, for completion', () => {
  const { properties } = JSON.parse(generatedFiles()['schemas/spec.schema.json']).else;
  expect(properties.postgres.properties.port).toMatchObject({ default: 5432, description: expect.any(String) });
  expect(properties.onDelete).toMatchObject({ default: 'retain', enum: ['retain', 'stop', 'purge'] });
});
