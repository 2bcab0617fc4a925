// Tablespaces, mount points and full disks.
import { expect, test } from 'vitest';
import { built, hostTargets, isFull } from '../support/cluster.ts';

test.runIf(isFull).for(['bookworm', 'trixie'])(
  'clones, moves aside and purges tablespaces, on %s',
  async (target, context) => {
    const cluster = await built(context, target, { count: 1, names: ['db1', 'db2'] });
    const makePlace = (name) => cluster.sh(name, 'install -d -o postgres -m 700 /srv/fast');
    await makePlace('db1');
    await cluster.sql('db1', "create tablespace fast location '/srv/fast'");
    await cluster.sql('db1', "create table kept tablespace fast as select 'shared' as note");

    cluster.servers.db2 = cluster.places.db2;
    expect(await cluster.fails()).toContain('The source has a tablespace in /srv/fast. Make that directory here');
    await makePlace('db2');
    await cluster.asOwner('db2', 'mkdir /srv/fast/PG_theirs');
    expect(await cluster.fails()).toContain('/srv/fast, which is not empty here');
    await cluster.sh('db2', 'rmdir /srv/fast/PG_theirs');

    // A clone that fails after the tablespace has arrived.
    await cluster.asOwner('db1', 'touch "$PGDATA/unreadable"; chmod 0 "$PGDATA/unreadable"');
    expect(await cluster.fails()).toContain('unreadable');
    expect(await cluster.sh('db2', 'ls /srv/fast')).toMatch(/^PG_/);
    await cluster.asOwner('db1', 'rm -f "$PGDATA/unreadable"');
    await cluster.apply();

    await cluster.sql('db2', 'select pg_promote()');
    await cluster.sql('db2', "insert into kept values ('only on db2'); checkpoint");
    await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
    await cluster.apply('--allow', (await cluster.refusal()).token);
    expect(await cluster.sql('db2', 'table kept')).toEqual([{ note: 'shared' }]);
    const setAside = `grep -Rl 'only on db2' ${cluster.dataDir('db2')}.aside*/pg_tblspc`;
    expect(await cluster.sh('db2', setAside)).not.toBe('');

    cluster.spec.onDelete = 'purge';
    const token = /purge:\S+/.exec((await cluster.run('destroy', '--yes')).stdout)[0];
    expect((await cluster.run('destroy', '--yes', '--allow', token)).code).toBe(0);
    expect(await cluster.sh('db2', 'ls /srv/fast')).toBe('');
    expect(await cluster.sh('db2', setAside)).not.toBe('');
  },
);

test.for(hostTargets())('stops nothing for a copy that would not fit, on %s', async (target, context) => {
  const cluster = await built(context, target, { count: 1, names: ['db1', 'db2'] });
  await cluster.sh('db1', 'mount -t tmpfs -o size=8m tmpfs /mnt');
  const started = await cluster.startTimes();
  cluster.servers.db1.walDir = '/mnt/wal';
  expect(await cluster.fails()).toMatch(/pg_wal was not copied to \/mnt\/wal: that takes \d+ MB, and 8 MB is free/);
  expect(await cluster.startTimes()).toEqual(started);
  delete cluster.servers.db1.walDir;

  // A data directory that is a mount point cannot be renamed.
  await cluster.sh('db2', 'mount -t tmpfs -o size=8m tmpfs /mnt; mkdir /mnt/data; mount -t tmpfs tmpfs /mnt/data');
  cluster.servers.db2 = Object.assign(cluster.places.db2, { dataDir: '/mnt/data' });
  await cluster.apply();
  await cluster.sql('db2', 'select pg_promote()');
  await cluster.run('apply', '--yes', '--allow', (await cluster.refusal()).token);
  const { token } = await cluster.refusal();
  expect(await cluster.fails('--allow', token)).toContain('/mnt/data was not copied to /mnt/data.aside');
  expect(await cluster.sh('db2', 'ls /mnt')).toBe('data');
  await cluster.sh('db2', 'mount -o remount,size=500m /mnt');
  await cluster.apply('--allow', token);
  expect(await cluster.senders('db1')).toEqual({ db2: 'async' });
});
