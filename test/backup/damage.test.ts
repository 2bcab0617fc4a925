// A server whose own files are damaged, and the backups that are taken of it.
import { expect, test } from 'vitest';
import {
  archiveNow,
  backedUp,
  backupCommand,
  backupJson,
  backupsIn,
  damageNewTable,
  restoring,
  warningsOf,
} from '../support/backups.ts';
import { isFull, serversOf } from '../support/cluster.ts';

test('a damaged backup expires no sound one, and is passed over until the server is repaired', async (context) => {
  const cluster = await backedUp(context, 'local', {
    count: 1,
    names: ['db1', 'db2'],
    backup: { retention: { full: 1 } },
    // It would write the page anew.
    edit: ({ settings }) => (settings.autovacuum = 'off'),
  });
  const backups = async () => (await backupsIn(cluster)).map(({ label, error }) => ({ label, error }));
  const [sound] = await backups();
  await damageNewTable(cluster);

  const { label, damaged } = await backupJson(cluster, 'run', '--type', 'full');
  expect([damaged, await backups()]).toEqual([true, [sound, { label, error: true }]]);
  expect(await cluster.sh('db1', `cat '${cluster.stateDir('db1')}/work/journal.jsonl'`)).toMatch(
    /"action":"backup","outcome":"failed","reason":"Backup \S+ is damaged/,
  );
  expect((await backupJson(cluster, 'list')).backups).toMatchObject([
    { restorable: true, damaged: false },
    { restorable: false, damaged: true },
  ]);
  expect(await cluster.run('check')).toMatchObject({
    code: 2,
    stdout: expect.stringContaining(`The last sound one is ${sound.label}`),
  });
  expect((await backupCommand(cluster, 'drill')).output).toContain(`Backup ${label} is damaged`);

  const copy = await restoring(context, cluster, { backup: label });
  expect(await warningsOf(copy)).toContain(`Backup ${label} is damaged: it has pages with a bad checksum`);
  delete copy.spec.restore.backup;
  expect(await warningsOf(copy)).toContain(`Backup ${label} is damaged, and is not used. ${sound.label} is sound.`);
  if (isFull) {
    await copy.apply();
    expect(await copy.value('db1', 'select sum(id)::int from items')).toBe(5050);
    cluster.servers.db2 = { ...cluster.places.db2, cloneFrom: { backup: 'latest' } };
    expect(serversOf(await cluster.apply(), 'clone-backup')).toEqual(['db2']);
    expect(await cluster.value('db2', 'select sum(id)::int from items')).toBe(5050);

    // It has not read the page, and needs the backup that has.
    expect(await backupJson(cluster, 'run')).toMatchObject({ damaged: true });
    expect(await backups()).toContainEqual(sound);
  }

  await cluster.sql('db1', 'drop table items');
  await archiveNow(cluster, 'db1');
  const repaired = await backupJson(cluster, 'run', '--type', 'full');
  expect(await backups()).toEqual([{ label: repaired.label, error: false }]);
});

test.runIf(isFull)('a damaged backup does not count towards the retention', async (context) => {
  const cluster = await backedUp(context, 'local', {
    count: 1,
    backup: { retention: { full: 2 } },
    edit: ({ settings }) => (settings.autovacuum = 'off'),
  });
  const labels = async () => (await backupsIn(cluster)).map(({ label }) => label);
  const backUp = async () => (await backupJson(cluster, 'run', '--type', 'full')).label;
  const [first] = await labels();
  await damageNewTable(cluster);
  const damaged = await backUp();
  await cluster.sql('db1', 'drop table items');
  const second = await backUp();
  expect(await labels()).toEqual([first, damaged, second]);
  const third = await backUp();
  expect(await labels()).toEqual([second, third]);
});
