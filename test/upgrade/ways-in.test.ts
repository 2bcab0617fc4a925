// An upgrade through Pulumi, under a saved plan, from a snapshot, and of a cluster that was adopted.
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { isFull, serversOf } from '../support/cluster.ts';
import { useImported } from '../support/import.ts';
import { until } from '../support/process.ts';
import { TestStack } from '../support/pulumi.ts';
import { planFrom, takeSnapshot } from '../support/snapshots.ts';
import {
  LONG,
  consent,
  expectSoundStandbys,
  fill,
  inodeOfItems,
  oldCluster,
  oldHosts,
  upgradeTo,
  useVersion,
  versions,
} from '../support/upgrade.ts';

const actionsOf = ({ steps }) => steps.map(({ server, action, impact }) => `${server} ${action} ${impact}`);

test.runIf(isFull)('through pulumi up', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local');
  useVersion(cluster, 16);
  const stack = await TestStack.create(cluster);
  stack.env.PATH = cluster.path;
  useVersion(cluster, 15);
  await stack.up();
  const [outputs, writer] = [await stack.outputs(), await cluster.writer()];

  useVersion(cluster, 16);
  const [token] = /upgrade:orders\/\S+@\w+/.exec(await stack.ok('preview')) ?? [];
  await stack.ok('config', 'set', 'pgsteady:allow', token);
  expect(await stack.ok('preview')).toMatch(/db1 +major-upgrade +write-pause/);
  await stack.up();
  await writer.verify('db1');
  expect([await versions(cluster), (await stack.outputs()).writeUrl]).toEqual([[16, 16, 16], outputs.writeUrl]);
  await stack.ok('preview', '--expect-no-changes');
});

test.runIf(isFull)('under a saved plan, which also covers the end of a run that was killed', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local');
  const [file, writer] = [join(cluster.directory, 'plan.json'), await cluster.writer()];
  useVersion(cluster, 16);
  const allow = await consent(cluster);
  expect((await cluster.run('plan', '--out', file, ...allow)).code).toBe(0);
  for (const moment of ['db1 major-upgrade', 'db3 upgrade-standby']) {
    const { code, output } = await cluster.applyUntil(moment, '--plan', file, ...allow);
    expect(code, output).toBe('SIGKILL');
    await writer.progresses();
  }
  await cluster.apply('--plan', file, ...allow);
  await writer.verify('db1');
  expect(await versions(cluster)).toEqual([16, 16, 16]);
  expect(await cluster.apply('--plan', file, ...allow)).toEqual([]);
});

test.runIf(isFull)(
  "a cluster in Debian's own layout is adopted, and upgraded as a snapshot foresees",
  LONG,
  async (context) => {
    const cluster = await oldHosts(context, 'trixie', { count: 2 });
    const rules = `${cluster.trust}\nhost replication postgres samenet trust`;
    for (const name of ['db1', 'db2'])
      await cluster.sh(
        name,
        `pg_createcluster 15 main -p 5432 -o "listen_addresses=*" -o shared_buffers=16MB -o logging_collector=on -o statement_timeout=1500 -- --data-checksums --wal-segsize=32
       echo '${rules}' >>/etc/postgresql/15/main/pg_hba.conf`,
      );
    await cluster.sh('db1', 'pg_ctlcluster 15 main start');
    await cluster.sh(
      'db2',
      `cd /; rm -r /var/lib/postgresql/15/main/*
     runuser -u postgres -- pg_basebackup -h ${cluster.host('db1').address} -D /var/lib/postgresql/15/main -R -c fast
     pg_ctlcluster 15 main start`,
    );
    await until('db2 to stream', async () => Object.keys(await cluster.senders('db1')).length === 1);
    await useImported(cluster);
    await cluster.apply('--allow', (await cluster.refusal()).token);
    await cluster.apply();
    await cluster.sql('db1', 'alter role postgres set statement_timeout = 0');
    await fill(cluster);
    await cluster.caughtUp('db2', 'db1');
    const [{ file }, inode, writer] = [
      await takeSnapshot(cluster),
      await inodeOfItems(cluster, 'db2'),
      await cluster.writer(),
    ];

    useVersion(cluster, 17);
    const allow = await consent(cluster);
    expect(actionsOf(await planFrom(cluster, file, ...allow))).toEqual(actionsOf(await cluster.plan(...allow)));
    expect(serversOf(await upgradeTo(cluster, 17), 'clone')).toEqual([]);
    await writer.verify('db1');
    expect([await versions(cluster), await inodeOfItems(cluster, 'db2')]).toEqual([[17, 17], inode]);
    expect(await cluster.show('db2', 'wal_segment_size')).toBe('32MB');
    await cluster.expectSettled();
    for (const name of ['db1', 'db2']) cluster.places[name].dataDir = await cluster.show(name, 'data_directory');
    await expectSoundStandbys(cluster, ['db2']);
  },
);

test.runIf(isFull)('the consent names the slots and subscriptions that cannot come along', LONG, async (context) => {
  const cluster = await oldCluster(context, 'local', {
    count: 1,
    edit: ({ settings }) => (settings.wal_level = 'logical'),
  });
  useVersion(cluster, 16);
  const earlier = await consent(cluster);
  await cluster.sql('db1', "select pg_create_logical_replication_slot('feed', 'pgoutput')");
  await cluster.sql(
    'db1',
    "create subscription from_shop connection 'host=127.0.0.1 port=1' publication feed with (connect = false)",
  );
  const refused = await cluster.fails(...earlier);
  expect(refused).toMatch(/The slot feed on db1 cannot come along[^]*The subscription from_shop comes along disabled/);
  expect(await versions(cluster)).toEqual([15]);

  await upgradeTo(cluster, 16);
  expect([await versions(cluster), await cluster.slots('db1')]).toEqual([[16], []]);
  expect(await cluster.value('db1', 'select subenabled from pg_subscription')).toBe(false);
  await cluster.expectSettled();
});
