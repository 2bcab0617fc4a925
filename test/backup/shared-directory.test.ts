import { chmodSync, existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { backupsIn, declareBackup, sharedDirectory } from '../support/backups.ts';
import { built, isFull } from '../support/cluster.ts';
import { until } from '../support/process.ts';

test.runIf(isFull)(
  'a closed repository directory is refused, and one that is still being made is not',
  async (context) => {
    const cluster = await built(context, 'local', { count: 1 });
    const directory = await sharedDirectory(cluster, 'repo');
    chmodSync(directory, 0o500);
    declareBackup(cluster);
    expect(await cluster.fails()).toContain('is not a directory that the owner of the data can write to');

    const applied = cluster.apply();
    await until('the directory to be tried', () => existsSync(`${cluster.stateDir('db1')}/backup.new/pgbackrest.conf`));
    chmodSync(directory, 0o777);
    await applied;
    expect(await backupsIn(cluster)).toHaveLength(1);
  },
);
