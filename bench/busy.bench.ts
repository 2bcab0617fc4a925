// The write pause under load, beside that of the same cluster when it is idle.
import { expect, test } from 'vitest';
import { built } from '../test/support/cluster.ts';
import { must } from '../test/support/process.ts';
import { ROUNDS, longestGap, median, report, spread } from './support/measure.ts';
import { keepRunning } from './support/pgbench.ts';

const WAL_BYTES = 1024 ** 3;

/** Dirties most of shared_buffers, with no checkpoint after it. */
async function writeMuchWal(cluster) {
  const { primary } = cluster.spec;
  const sinceCheckpoint = 'select (pg_current_wal_lsn() - redo_lsn)::float8 from pg_control_checkpoint()';
  // With each page goes an image of it, until the next checkpoint.
  await cluster.sql(primary, 'update pgbench_accounts set abalance = abalance + 1 where aid % 30 = 0');
  for (let part = 1; (await cluster.value(primary, sinceCheckpoint)) < WAL_BYTES; part++)
    await cluster.sql(primary, `update pgbench_accounts set abalance = abalance + 1 where aid % 30 = ${part}`);
  for (const name of Object.keys(cluster.servers)) if (name !== primary) await cluster.caughtUp(name, primary);
}

test('write pauses under load', async (context) => {
  const cluster = await built(context, 'trixie', {
    edit: ({ spec, settings }) => {
      Object.assign(settings, { shared_buffers: '1GB', max_wal_size: '8GB', checkpoint_timeout: '1h' });
      delete settings.wal_receiver_timeout;
      spec.rollout.timeout = '5min';
    },
  });
  const names = Object.keys(cluster.servers);
  const endpoints = names.map((name) => cluster.endpoint(name));
  const env = {
    PGHOST: endpoints.map(({ host }) => host).join(),
    PGUSER: 'postgres',
    PGTARGETSESSIONATTRS: 'read-write',
  };
  await must('pgbench', ['-i', '-I', 'dtGvp', '-s', '60', '-F', '90'], { env });
  await cluster.sql('db1', 'create table gaps (id serial)');

  let connections = 100;
  const changes = {
    'A rolling restart': () => (cluster.settings.max_connections = ++connections),
    'A switchover': () => (cluster.spec.primary = names[(names.indexOf(cluster.spec.primary) + 1) % names.length]),
  };
  const pauseOf = async (change) => {
    change();
    const { gap } = await longestGap(endpoints, () => cluster.apply());
    expect([await cluster.role(cluster.spec.primary), await cluster.onEach('show max_connections')]).toEqual([
      'primary',
      names.map(() => `${connections}`),
    ]);
    return gap;
  };
  // The first restart would write out what the load above has left.
  await pauseOf(changes['A rolling restart']);

  for (const [title, change] of Object.entries(changes)) {
    const [idle, busy] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      idle.push(await pauseOf(change));
      await writeMuchWal(cluster);
      const load = keepRunning(['-c', '4', '-N'], { cwd: cluster.directory, env });
      busy.push(await pauseOf(change));
      await load.stop();
      await cluster.onEach('checkpoint');
    }
    report(`${title}: the longest gap between commits`, {
      idle: spread(idle),
      'under pgbench, after 1 GB of WAL': spread(busy),
      'busy over idle': (median(busy) / median(idle)).toFixed(2),
    });
  }
});
