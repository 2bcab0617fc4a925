import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { parse } from 'yaml';
import { writeWal } from '../support/bad-days.ts';
import { built, isFull } from '../support/cluster.ts';
import { guarded, primaryAmong } from '../support/failover.ts';
import { importOf } from '../support/import.ts';
import { start, until } from '../support/process.ts';

const VAULT = 'WAL "vault".1';

function withVault(context, count, synchronous) {
  return built(context, 'local', {
    count,
    edit: (cluster) => {
      cluster.processOptions = { env: { KEEPER: 'sesame' } };
      cluster.spec.roles = { 'The Keeper': { replication: true, password: { env: 'KEEPER' } } };
      const external = { [VAULT]: { address: '127.0.0.1', user: 'The Keeper', slot: 'vault' } };
      cluster.spec.replication.synchronous = { ...synchronous, external };
    },
  });
}

function receive(cluster, ...flags) {
  const [directory, ends] = [
    join(cluster.directory, 'vault'),
    Object.keys(cluster.places).map((name) => cluster.endpoint(name)),
  ];
  mkdirSync(directory, { recursive: true });
  const link = `host=${ends.map(({ host }) => host)} port=${ends.map(({ port }) => port)} target_session_attrs=primary`;
  const env = { PGUSER: 'The Keeper', PGPASSWORD: 'sesame', PGAPPNAME: VAULT };
  const receiver = start(`${cluster.binDir}/pg_receivewal`, ['-D', directory, '-d', link, '--slot=vault', ...flags], {
    env,
  });
  const stop = () => (receiver.child.kill('SIGKILL'), receiver.done);
  onTestFinished(stop);
  return Object.assign(stop, { freeze: () => receiver.child.kill('SIGSTOP') });
}

const confirms = (cluster, primary) =>
  until('the receiver', async () => (await cluster.senders(primary))[VAULT] === 'quorum');

test('a receiver confirms commits, follows a switchover, and counts in the proof of a failover', async (context) => {
  const cluster = await withVault(context, 2, { standbys: ['db1', 'db2'] });
  receive(cluster, '--synchronous');
  await confirms(cluster, 'db1');
  const writer = await cluster.writer();

  cluster.spec.primary = 'db2';
  await cluster.apply();
  await confirms(cluster, 'db2');
  await cluster.apply();
  expect([await cluster.slots('db1'), await cluster.slots('db2')]).toEqual([[], ['pgsteady_db1', 'vault']]);
  await writer.verify('db2');

  await cluster.stop('db1');
  await cluster.sql('db2', 'create table only_in_the_vault ()');
  await cluster.stop('db2', 'immediate');
  cluster.spec.primary = 'db1';
  const { message, token } = await cluster.refusal();
  expect(message).toContain(`${VAULT} may have confirmed commits that no other standby has`);
  expect(message).not.toContain('stranded');
  await cluster.run('apply', '--yes', '--allow', token);
  expect([await cluster.role('db1'), await cluster.slots('db1')]).toEqual(['primary', ['pgsteady_db2', 'vault']]);
});

test('commits wait for a lone receiver only once it can confirm them', async (context) => {
  const cluster = await withVault(context, 1, { standbys: [] });
  const list = () => cluster.show('db1', 'synchronous_standby_names');
  expect((await cluster.plan()).warnings.at(-1).message).toContain(`not in force until ${VAULT} streams`);
  expect(await list()).toBe('');

  const stop = receive(cluster);
  await until('a flush', () => cluster.value('db1', 'select count(flush_lsn)::int from pg_stat_replication'));
  await cluster.sql('db1', 'create table unflushed ()');
  cluster.spec.rollout.timeout = '2s';
  expect(await cluster.fails()).toContain(`${VAULT} to keep up`);
  expect(await list()).toBe('');

  await stop();
  cluster.spec.rollout.timeout = '60s';
  receive(cluster, '--synchronous');
  await until('all to be flushed', () =>
    cluster.value('db1', 'select flush_lsn = pg_current_wal_flush_lsn() from pg_stat_replication'),
  );
  await cluster.apply();
  await confirms(cluster, 'db1');
  await cluster.sql('db1', 'create table flushed ()');
  await cluster.expectSettled();

  await cluster.sh('db1', `mv ${cluster.stateDir('db1')}/record.json{,.away}`);
  const { stdout, output } = await importOf(cluster);
  expect(parse(stdout).replication.synchronous.external, output).toEqual(cluster.spec.replication.synchronous.external);
});

test.runIf(isFull)('a receiver that is absent leaves the list, and loses its slot with consent', async (context) => {
  const cluster = await withVault(context, 2, { standbys: ['db1', 'db2'] });
  cluster.spec.replication.synchronous.external[VAULT].ensure = 'absent';
  await cluster.fails();
  expect(await cluster.show('db1', 'synchronous_standby_names')).toBe('ANY 1 ("db2")');
  expect(await cluster.slots('db1')).toContain('vault');
  await cluster.apply('--allow', (await cluster.refusal()).token);
  expect(await cluster.slots('db1')).toEqual(['pgsteady_db2']);
});

test.runIf(isFull)(
  'a frozen receiver holds no switchover up, and one that is far behind needs consent',
  async (context) => {
    const cluster = await withVault(context, 2, { standbys: ['db1', 'db2'] });
    const receiver = receive(cluster, '--synchronous');
    await confirms(cluster, 'db1');
    cluster.settings.wal_keep_size = '16MB';
    await cluster.apply();
    const writer = await cluster.writer();
    receiver.freeze();
    await writeWal(cluster, 'db1', 40);
    await cluster.caughtUp('db2', 'db1');
    cluster.spec.primary = 'db2';
    cluster.spec.rollout.timeout = '20s';
    const { message, token } = await cluster.refusal();
    expect(message).toContain(`${VAULT} is further behind`);
    await cluster.apply('--allow', token);
    await writer.verify('db2');
  },
);

test.runIf(isFull)('under repmgr a receiver follows a failover, and commits go on with it', async (context) => {
  const edit = ({ spec, network }) => {
    const { address } = network.all.find(({ name }) => name === 'vault');
    spec.roles = { keeper: { replication: true } };
    spec.postgres.hba.push('host replication keeper samenet trust');
    Object.assign(spec.replication.synchronous, {
      count: 2,
      external: { vault: { address, user: 'keeper', slot: 'vault' } },
    });
  };
  const cluster = await guarded(context, 'bookworm', { more: ['vault'], edit });
  const hosts = ['db1', 'db2', 'db3'].map((name) => cluster.host(name).address);
  const link = `host=${hosts} user=keeper application_name=vault target_session_attrs=primary connect_timeout=2 tcp_user_timeout=3000 keepalives_idle=2`;
  await cluster.sh(
    'vault',
    `mkdir /srv/wal; systemd-run -p Restart=always pg_receivewal -D /srv/wal -d '${link}' --slot vault --synchronous -s 1`,
  );
  await expect.poll(() => cluster.senders('db1')).toHaveProperty('vault', 'quorum');
  await cluster.apply();
  const writer = await cluster.writer();
  await cluster.host('db1').powerOff();
  const primary = await primaryAmong(cluster, ['db2', 'db3']);
  await expect.poll(() => cluster.senders(primary), { timeout: 60_000 }).toHaveProperty('vault', 'quorum');
  await writer.verify(primary);
});
