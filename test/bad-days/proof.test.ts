// The claim that a failover loses nothing, where someone has changed the primary by hand.
import { expect, test } from 'vitest';
import { alterSystem, crash, health, messagesOf, startByHand } from '../support/bad-days.ts';
import { built, hostTargets, isFull, serversOf } from '../support/cluster.ts';
import { until } from '../support/process.ts';

/** Has db1 acknowledge a commit that db2 lacks, and leaves its files as they were. */
async function commitAlone(cluster, table) {
  await cluster.stop('db2');
  await alterSystem(cluster, 'db1', 'synchronous_standby_names', '');
  await cluster.sql('db1', `create table ${table} ()`);
  await alterSystem(cluster, 'db1', 'synchronous_standby_names');
}

test('a rule that was changed and changed back voids the proof, until the standbys hold every commit', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  await commitAlone(cluster, 'recovered');
  await cluster.apply();
  await cluster.expectSettled();
  await cluster.stop('db2');
  await cluster.sql('db1', 'set synchronous_commit = local; create table unconfirmed ()');
  await crash(cluster, 'db1');
  cluster.spec.primary = 'db2';
  expect((await cluster.refusal()).message).toContain('Nothing acknowledged is lost');
  cluster.spec.primary = 'db1';
  await cluster.apply();

  await commitAlone(cluster, 'lost');
  await crash(cluster, 'db1');
  cluster.spec.primary = 'db2';
  const { message, token } = await cluster.refusal();
  expect(message).toContain('may be lost: someone has changed the configuration files of db1');
  await cluster.fails('--allow', token);
  expect(await cluster.value('db2', "select array[to_regclass('recovered'), to_regclass('lost')]::text")).toBe(
    '{recovered,NULL}',
  );
  expect((await cluster.refusal()).token).toMatch(/^rewind:orders\/db1@/);
});

test.for(hostTargets())(
  'files that could not be read at the failover are read before the rewind, on %s',
  async (target, context) => {
    const cluster = await built(context, target);
    await cluster.stop('db3');
    await commitAlone(cluster, 'lost');
    await cluster.host('db1').powerOff();
    for (const name of ['db2', 'db3']) await cluster.sh(name, `systemctl restart postgresql@${cluster.major}-orders`);
    await until('db3 to be as far', async () => (await cluster.role('db3')) === 'standby');
    cluster.spec.primary = 'db2';
    const { message, token } = await cluster.refusal();
    expect(message).toMatch(
      /Nothing acknowledged is lost[^]*That rests on the synchronous list that the last apply recorded/,
    );
    await cluster.apply('--allow', token);

    await cluster.host('db1').boot();
    expect(await cluster.fails()).toContain('The failover was taken for lossless, but someone has changed');
    const rewind = await cluster.refusal();
    expect(rewind.token).toMatch(/^rewind:orders\/db1@/);
    expect(serversOf(await cluster.apply('--allow', rewind.token), 'rewind')).toEqual(['db1']);
    await cluster.expectSettled();
  },
);

test('a value from the command line is seen, and a restart ends it', async (context) => {
  const cluster = await built(context, 'local', { count: 2, edit: ({ settings }) => (settings.fsync = 'on') });
  await cluster.stop('db1');
  await startByHand(cluster, 'db1', '-c fsync=off --synchronous-commit=local -c log_line_prefix=x');
  await until('db2 to stream', async () => 'db2' in (await cluster.senders('db1')));
  expect(messagesOf((await health(cluster)).results)).toMatch(/db1 has fsync, .* from its command line/);
  const { changes } = (await cluster.plan()).steps.find(({ action }) => action === 'restart');
  expect(changes).toContainEqual(
    expect.objectContaining({ name: 'fsync', before: 'off', after: 'on', origin: 'its command line' }),
  );

  expect(serversOf(await cluster.apply(), 'restart')).toEqual(['db1']);
  const shown = ['fsync', 'synchronous_commit', 'log_line_prefix'].map((name) => cluster.show('db1', name));
  expect(await Promise.all(shown)).toEqual(['on', 'on', '%m [%p] %q%u@%d ']);
  await cluster.expectSettled();

  await cluster.sql('db1', 'alter role all set synchronous_commit = off');
  expect(await cluster.fails()).toContain("The spec's synchronous_commit is in force in no session");
  await cluster.stop('db2');
  await cluster.sql('db1', 'create table lost ()');
  await crash(cluster, 'db1');
  cluster.spec.primary = 'db2';
  expect((await cluster.refusal()).message).toContain('may be lost');
});

test.runIf(isFull)('a primary that ran with no list on its command line proves nothing', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  for (const name of ['db2', 'db1']) await cluster.stop(name);
  await startByHand(cluster, 'db1', '-c synchronous_standby_names=');
  await cluster.sql('db1', 'create table lost ()');
  await crash(cluster, 'db1');
  cluster.spec.primary = 'db2';
  expect((await cluster.refusal()).message).toMatch(
    /may be lost: .*synchronous_standby_names was set in its command line/,
  );
});

test.runIf(isFull)('ALTER ROLE ALL voids the proof, though no apply has seen it', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  await cluster.sql('db1', 'alter role all set synchronous_commit = local');
  await cluster.stop('db2');
  await cluster.sql('db1', 'create table lost ()');
  await crash(cluster, 'db1');
  await startByHand(cluster, 'db2');
  cluster.spec.primary = 'db2';
  expect((await cluster.refusal()).message).toContain(
    'may be lost: ALTER ROLE ALL has set synchronous_commit to local',
  );
});

test.runIf(isFull)('a standby that was put back to a snapshot proves nothing', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  const dataDir = cluster.dataDir('db2');
  await cluster.stop('db2');
  await cluster.sh('db2', `cp -a '${dataDir}' '${dataDir}.snapshot'`);
  await startByHand(cluster, 'db2');
  await cluster.sql('db1', 'create table confirmed as select generate_series(1, 1000)');
  await cluster.sql('db1', 'checkpoint');
  await crash(cluster, 'db1');
  await cluster.stop('db2');
  await cluster.sh('db2', `rm -r '${dataDir}'; mv '${dataDir}.snapshot' '${dataDir}'`);
  cluster.spec.primary = 'db2';
  const { message, token } = await cluster.refusal();
  expect(message).toContain('may be lost: db2 had confirmed WAL up to');
  await cluster.fails('--allow', token);
  expect(await cluster.value('db2', "select to_regclass('confirmed')")).toBe(null);
  expect((await cluster.refusal()).token).toMatch(/^rewind:orders\/db1@/);
});
