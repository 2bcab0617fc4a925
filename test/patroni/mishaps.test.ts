// Under Patroni: disks that are put back, files that are broken, and people who act by hand.
import { expect, test } from 'vitest';
import { warningsOf } from '../support/backups.ts';
import { isFull, serversOf } from '../support/cluster.ts';
import { eventOn, primaryAmong, starve } from '../support/failover.ts';
import {
  ETCD,
  ETCD_DIR,
  PATRONI,
  askEtcd,
  etcdVoters,
  patronictl,
  underPatroni,
  wholeUnderPatroni,
} from '../support/patroni.ts';
import { must, until } from '../support/process.ts';

const LONG = { timeout: 1_200_000 };
const NAMES = ['db1', 'db2', 'db3'];

/** Gives the function that puts the server's files back as they are now, and boots its host. */
async function snapshotOf(host) {
  const [files, copy] = [`${host.root}/var/lib/postgresql`, `${host.directory}/snapshot`];
  host.freeze();
  await must('cp', ['-a', files, copy]).finally(() => host.freeze(false));
  return async () => {
    await host.powerOff();
    await must('bash', ['-ec', `rm -r ${files}; mv ${copy} ${files}`]);
    await host.boot();
  };
}

test.runIf(isFull).for(['automatic', 'manual'])(
  'a primary that is put back to a snapshot within its lease gives way, with rejoin: %s',
  LONG,
  async (rejoin, context) => {
    const cluster = await underPatroni(context, { failover: { rejoin, detectAfter: '90s' } });
    await cluster.sql('db1', 'create table orders (id int)');
    await cluster.sql('db1', 'checkpoint');
    const putBack = await snapshotOf(cluster.host('db1'));
    await cluster.sql('db1', 'insert into orders select generate_series(1, 50)');
    await putBack();
    const primary = await primaryAmong(cluster, NAMES, 120_000);
    expect(await cluster.value(primary, 'select count(*)::int from orders')).toBe(50);
    await eventOn(cluster, ['db1'], 'fence', 'done', /which this server has lost/);
    await wholeUnderPatroni(cluster);
    await cluster.caughtUp('db1', primary);
    expect(await cluster.onEach('select count(*)::int from orders')).toEqual([50, 50, 50]);
  },
);

test.runIf(isFull)('a forced failover proves nothing while a standby is away', LONG, async (context) => {
  const cluster = await underPatroni(context);
  await cluster.sql('db1', 'create table orders (id int)');
  await cluster.caughtUp('db3', 'db1');
  const feed = await starve(cluster, 'db3');
  await cluster.sql('db1', 'insert into orders values (1)');
  for (const name of ['db2', 'db1']) await cluster.sh(name, `systemctl stop ${PATRONI}`);
  await feed();
  await until('the failover', () =>
    patronictl(cluster, 'db3', 'failover --candidate db3 --force').then(
      async () => (await cluster.role('db3')) === 'primary',
    ),
  );

  // In the place of the former primary, once that has been rewound with consent.
  const receiver = `pg_receivewal --directory=/tmp --dbname='application_name=db1 user=pgsteady_replication host=${cluster.host('db3').address} passfile=${cluster.stateDir('db1')}/pgpass'`;
  await cluster.sh('db1', `systemd-run --uid=postgres ${cluster.binDir}/${receiver}`);
  await until('it to stream', async () => 'db1' in (await cluster.senders('db3')));
  await until(
    'the proof to be given up',
    async () => (await cluster.host('db3').try('pgrep -f "note-promotio[n]"')).code === 1,
    120_000,
  );
  expect(await cluster.value('db3', "select current_setting('pgsteady.lossless_after', true)")).toBeNull();
});

test.runIf(isFull)('a healthy primary runs on, and what is broken is mended', LONG, async (context) => {
  const cluster = await underPatroni(context);
  const started = () => cluster.value('db1', 'select pg_postmaster_start_time()::text');
  const [since, own] = [await started(), `${cluster.stateDir('db1')}/patroni`];
  expect(JSON.parse(await cluster.sh('db1', `cat ${cluster.stateDir('db1')}/record.json`)).version).toBe(2);

  // Each of these lasts longer than the lease.
  const outlast = (client, statement) => client.query(`begin; ${statement}; select pg_sleep(32); commit`);
  const session = await cluster.connect('db1');
  await cluster.sh('db1', `rm ${own}/endpoints`);
  await outlast(session, 'lock pg_database');
  await cluster.apply();
  await patronictl(cluster, 'db1', 'edit-config --force -s ttl=60 -s loop_wait=20 -s retry_timeout=20');
  await outlast(session, 'select');
  await session.end();
  await cluster.apply();
  expect(await started()).toBe(since);

  await cluster.sh('db2', `systemctl stop ${PATRONI}; echo ' oops: [' >>${own}/conf/member.yml`);
  await cluster.sh('db3', `systemctl stop ${PATRONI}; rm -r ${own}/conf`);
  expect(serversOf(await cluster.apply(), 'clone')).toEqual([]);
  expect(await wholeUnderPatroni(cluster)).toBe('db1');

  const receiver = `pg_receivewal --directory=/tmp --dbname='user=pgsteady_replication host=${cluster.host('db1').address} passfile=${cluster.stateDir('db2')}/pgpass'`;
  await cluster.sh('db2', `systemd-run --uid=postgres ${cluster.binDir}/${receiver}`);
  await until('it to stream', async () => 'pg_receivewal' in (await cluster.senders('db1')));
  expect(await warningsOf(cluster)).toContain('Patroni lets pg_receivewal confirm commits');
});

test.runIf(isFull)('a member of etcd that keeps crashing on its data joins anew', LONG, async (context) => {
  const cluster = await underPatroni(context);
  await cluster.sh(
    'db3',
    `systemctl stop ${ETCD}; head -c 32768 /dev/urandom >${ETCD_DIR}/data/member/snap/db; systemctl start ${ETCD}`,
  );
  await until(
    'etcd to crash again and again',
    async () => Number(await cluster.sh('db3', `systemctl show --value -p NRestarts ${ETCD}`)) >= 3,
  );
  expect(await cluster.apply()).toEqual(['db3 remove-etcd', 'db3 join-etcd']);
  expect([await etcdVoters(cluster, 'db3'), (await askEtcd(cluster, 'db3', 'maintenance/status')).leader]).toEqual([
    NAMES,
    expect.any(String),
  ]);
  await cluster.expectSettled();
});
