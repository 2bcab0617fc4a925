import { parse } from 'yaml';
import { expect, test } from 'vitest';
import { built, hostTargets } from '../support/cluster.ts';
import { importOf } from '../support/import.ts';
import { expectSamePlans, takeSnapshot } from '../support/snapshots.ts';

const [FAST, PATH] = ['Fast "NVMe".1', '/mnt/nv me/pg'];
const placeOf = (cluster, server, database) =>
  cluster.value(server, 'select pg_tablespace_location(dattablespace) from pg_database where datname = $1', [database]);

test.for(hostTargets('bookworm'))(
  'a tablespace reaches every standby, and stops none (%s)',
  async (target, context) => {
    const cluster = await built(context, target, {
      count: 2,
      names: ['db1', 'db2', 'db3'],
      edit: ({ spec }) => Object.assign(spec, { roles: { app: {} }, databases: { old: {} } }),
    });
    const declare = ({ spec }) => {
      spec.tablespaces = { [FAST]: { path: `${PATH}/`, owner: 'app' } };
      spec.databases.shop = { tablespace: FAST };
    };
    await expectSamePlans(cluster, (await takeSnapshot(cluster)).file, { declare });
    declare(cluster);

    cluster.servers.db2 = { ...cluster.places.db2, maintenance: true };
    expect(await cluster.fails()).toContain(`db2 is in maintenance, and would stop for want of ${PATH}`);
    cluster.servers.db2 = cluster.places.db2;
    await cluster.sh('db2', `mkdir -p '${PATH}/lost+found'`);
    expect(await cluster.fails()).toContain(`${PATH} on db2 is not empty`);
    expect(await cluster.sh('db2', `stat -c %U '${PATH}'`)).toBe('root');
    expect(await cluster.value('db1', 'select count(*)::int from pg_tablespace')).toBe(2);

    await cluster.sh('db2', `rmdir '${PATH}/lost+found'`);
    await cluster.sh('db2', `mount -t tmpfs -o ro,mode=700,uid=$(id -u postgres) tmpfs '${PATH}'`);
    await cluster.fails();
    expect(await cluster.value('db1', 'select count(*)::int from pg_tablespace')).toBe(2);

    await cluster.sh('db2', `umount '${PATH}'`);
    await cluster.apply();
    await cluster.sql({ server: 'db1', database: 'shop' }, 'create table items as select 7 as id');
    cluster.servers.db3 = cluster.places.db3;
    cluster.spec.primary = 'db2';
    await cluster.sql('db1', `alter tablespace "Fast ""NVMe"".1" owner to postgres`);
    await cluster.apply();
    await cluster.caughtUp('db3', 'db2');
    expect(await cluster.value({ server: 'db3', database: 'shop' }, 'table items')).toBe(7);
    expect(await cluster.onEach('select max(spcowner::regrole::text) from pg_tablespace where oid > 16000')).toEqual([
      'app',
      'app',
      'app',
    ]);
    await cluster.expectSettled();

    cluster.spec.databases.old.tablespace = FAST;
    const session = await cluster.connect({ server: 'db2', database: 'old' });
    expect(await cluster.fails()).toContain('only while it has no session, and it has 1');
    await session.end();
    await cluster.apply('--allow', (await cluster.refusal()).token);
    expect(await placeOf(cluster, 'db2', 'old')).toBe(PATH);

    await cluster.caughtUp('db3', 'db2');
    await cluster.sh('db3', `mv '${PATH}' /mnt/unmounted`);
    expect((await cluster.run('check')).output).toContain(`${PATH} on db3 has lost the files`);
    await cluster.expectSettled();
    expect((await cluster.run('rebuild', 'db3', '--yes')).output).toContain('Mount it');
    cluster.spec.primary = 'db3';
    const { tablespaces } = cluster.spec;
    delete cluster.spec.tablespaces;
    expect(await cluster.fails()).toMatch(/db3 cannot take over from db2: .* has lost the files/);
    expect(await cluster.onEach('select pg_is_in_recovery()')).toEqual([true, false, true]);
    cluster.spec.tablespaces = tablespaces;
    await cluster.stop('db2');
    expect((await cluster.refusal()).message).toMatch(/may be lost: .* has lost the files/);
    cluster.spec.primary = 'db2';
    await cluster.apply();
    await cluster.sh('db3', `mv /mnt/unmounted '${PATH}'`);

    cluster.spec.tablespaces[FAST].path = '/mnt/other';
    expect(await cluster.fails()).toContain(`it is in ${PATH}, which cannot change`);
    cluster.spec.tablespaces[FAST] = { ensure: 'absent' };
    cluster.spec.databases = { old: { tablespace: 'pg_default' } };
    expect(await cluster.fails()).toMatch(/cannot be dropped: it holds the database .*shop/);
    cluster.spec.databases.shop = { ensure: 'absent' };
    const tokens = [];
    for (let round = 0; round < 2; round++)
      tokens.push(
        ...(await cluster.plan(...tokens)).refusals.flatMap(({ token }) => (token ? ['--allow', token] : [])),
      );
    await cluster.apply(...tokens);
    await cluster.caughtUp('db3', 'db2');
    expect(await cluster.value('db3', 'select count(*)::int from pg_tablespace')).toBe(2);
  },
);

test('a new cluster gets its tablespace, and `import` finds it', async (context) => {
  const cluster = await built(context, 'local', {
    count: 1,
    edit: ({ spec, directory }) => {
      spec.tablespaces = { [FAST]: { path: `${directory}/fast`, owner: 'postgres' } };
      spec.databases = { shop: { tablespace: FAST } };
    },
  });
  expect(await placeOf(cluster, 'db1', 'shop')).toBe(`${cluster.directory}/fast`);

  const { tablespaces, databases } = structuredClone(cluster.spec);
  cluster.spec.databases.other = { tablespace: 'slow' };
  expect(await cluster.fails()).toContain('there is no tablespace "slow"');
  await cluster.sh('db1', `rm ${cluster.stateDir('db1')}/record.json`);
  const { stdout, output } = await importOf(cluster);
  expect(parse(stdout), output).toMatchObject({ tablespaces, databases });
});
