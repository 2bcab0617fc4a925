import { chmodSync } from 'node:fs';
import { expect, test } from 'vitest';
import { backupsIn, declareBackup, sharedDirectory } from '../support/backups.ts';
import { built, isFull } from '../support/cluster.ts';

test.runIf(isFull)('a closed repository directory is refused until it is opened', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  const directory = await sharedDirectory(cluster, 'repo');
  chmodSync(directory, 0o500);
  declareBackup(cluster);
  expect(await cluster.fails()).toContain('is not a directory that the owner of the data can write to');

  chmodSync(directory, 0o700);
  await cluster.apply();
  expect(await backupsIn(cluster)).toHaveLength(1);
});
