import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sharedDirectory } from '../support/backups.ts';
import { built, isFull, serversOf, stepsIn, targets } from '../support/cluster.ts';
import { until } from '../support/process.ts';
import { sharedCluster } from '../support/shared.ts';

const threeServers = sharedCluster();

test.for(targets('local'))(
  'a second run learns who holds the lock, and waits for what a dead one left running, on %s',
  async (target, context) => {
    const cluster = await threeServers(context, target);
    const writer = await cluster.writer();
    const release = await cluster.holdShutdown('db1');
    cluster.settings.max_connections = 90;

    const first = cluster.start('apply', '--yes');
    await until('db1 to begin its shutdown', async () => (await cluster.role('db1')) === 'down');
    expect(await cluster.fails()).toMatch(
      new RegExp(`db1 is locked by \\S+@\\S+ \\(process ${first.child.pid}, since`),
    );

    first.child.kill('SIGKILL');
    await first.done;
    const second = cluster.start('apply', '--yes');
    await second.printed(/waiting for a step that an earlier run left running on db1/);
    await release();
    const { code, stderr, output } = await second.done;
    expect(code, output).toBe(0);
    // The primary came back with no workstation.
    expect([serversOf(stepsIn(stderr), 'start'), serversOf(stepsIn(stderr), 'restart')]).toEqual([[], ['db2', 'db3']]);
    expect(await cluster.onEach('show max_connections')).toEqual(['90', '90', '90']);
    await writer.verify('db1');
    await cluster.expectSettled();
  },
);

test.for(targets('local'))('Ctrl-C lets the step finish, and stops there, on %s', async (target, context) => {
  const cluster = await threeServers(context, target);
  const before = await cluster.show('db1', 'max_connections');
  const release = await cluster.holdShutdown('db2');
  cluster.settings.max_connections = 110;
  // In a group of its own, which gets the signal as a terminal would send it.
  cluster.processOptions = { detached: true };

  const apply = cluster.start('apply', '--yes');
  await until('db2 to begin its shutdown', async () => (await cluster.role('db2')) === 'down');
  cluster.processOptions = undefined;
  process.kill(-apply.child.pid, 'SIGINT');
  await apply.printed(/Stopping at the next safe point/);
  await release();
  expect(await apply.done).toMatchObject({ code: 1, stderr: expect.stringContaining('Interrupted at a safe point') });
  expect(await cluster.onEach('show max_connections')).toEqual([before, '110', before]);
  expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db3', 'db1']);
});

test.for(targets('local'))(
  'finishes a switchover that was killed after the old primary stopped, on %s',
  async (target, context) => {
    const cluster = await threeServers(context, target);
    const writer = await cluster.writer();
    const release = await cluster.holdShutdown('db1');
    cluster.spec.primary = 'db2';

    const apply = cluster.start('apply', '--yes');
    await until('db1 to begin its shutdown', async () => (await cluster.role('db1')) === 'down');
    apply.child.kill('SIGKILL');
    await apply.done;
    await release();
    expect(await cluster.role('db2')).toBe('standby');

    // It waits for the two servers to end the first switchover.
    await cluster.apply();
    expect(await cluster.senders('db2')).toEqual({ db1: 'quorum', db3: 'quorum' });
    await writer.verify('db2');
    await cluster.expectSettled();
  },
);

test.for(targets('local'))('Ctrl-C in a switchover leaves no commit waiting, on %s', async (target, context) => {
  const cluster = await built(context, target, { count: 2 });
  const release = await cluster.holdShutdown('db1');
  cluster.spec.primary = 'db2';

  const apply = cluster.start('apply', '--yes');
  await until('db1 to begin its shutdown', async () => (await cluster.role('db1')) === 'down');
  apply.child.kill('SIGINT');
  await apply.printed(/Stopping at the next safe point/);
  await release();
  expect((await apply.done).stderr).toContain('Interrupted at a safe point');
  await expect.poll(() => cluster.senders('db2')).toEqual({ db1: 'quorum' });
});

test.for(targets('local'))('clones again after a clone was cut short, on %s', async (target, context) => {
  const cluster = await built(context, target, { count: 1, names: ['db1', 'db2'] });
  const checkpointer = await cluster.value(
    'db1',
    "select pid from pg_stat_activity where backend_type = 'checkpointer'",
  );
  await cluster.sh('db1', `kill -STOP ${checkpointer}`);
  cluster.servers.db2 = cluster.places.db2;

  const apply = cluster.start('apply', '--yes');
  const sender = await until('the clone to begin', () =>
    cluster.value('db1', 'select pid from pg_stat_progress_basebackup'),
  );
  apply.child.kill('SIGKILL');
  await apply.done;
  await cluster.sql('db1', 'select pg_terminate_backend($1)', [sender]);
  await cluster.sh('db1', `kill -CONT ${checkpointer}`);
  await cluster.asOwner('db2', 'mkdir -p "$PGDATA/.pgsteady-partial/base"');

  expect(serversOf(await cluster.apply(), 'clone')).toEqual(['db2']);
  expect(await cluster.senders('db1')).toEqual({ db2: 'async' });
  await cluster.expectSettled();
});

test.runIf(isFull)('a failover is told how to get past a clone that a dead run has left hanging', async (context) => {
  const cluster = await built(context, 'local', { count: 2, names: ['db1', 'db2', 'db3'] });
  const begun = `${await sharedDirectory(cluster, 'marks')}/begun`;
  const command = `touch ${begun}; while [ -e ${begun} ]; do sleep 0.1; done`;
  cluster.servers.db3 = { ...cluster.places.db3, cloneFrom: { command } };
  const writer = await cluster.writer();
  const first = cluster.start('apply', '--yes');
  await until('the command to begin', () => existsSync(begun));
  first.child.kill('SIGKILL');
  await first.done;

  await cluster.stop('db1');
  cluster.spec.primary = 'db2';
  cluster.spec.replication.synchronous.standbys = ['db1', 'db2'];
  const second = cluster.start('apply', '--yes', '--allow', (await cluster.refusal()).token);
  await second.printed(/left running on db3.*`maintenance: true`/);
  second.child.kill('SIGKILL');
  await second.done;

  cluster.servers.db3.maintenance = true;
  await cluster.apply('--allow', (await cluster.refusal()).token);
  await writer.verify('db2');
});
