// Who may talk to a voter, and whom a voter believes.
import { expect, test } from 'vitest';
import { messagesOf } from '../support/bad-days.ts';
import { isFull } from '../support/cluster.ts';
import { guarded, primaryAmong, repmgrRoles, whole } from '../support/failover.ts';
import { until } from '../support/process.ts';

const CLUSTER_FILE = '/var/lib/pgsteady/orders/failover/cluster.json';
const WITNESS = '/var/lib/pgsteady/witness@orders';
const clusterFileOn = async (cluster, name) => JSON.parse(await cluster.sh(name, `cat ${CLUSTER_FILE}`));

test.runIf(isFull)("no other role gets into repmgr's database, and every link is verified", async (context) => {
  const cluster = await guarded(context, 'bookworm', {
    count: 2,
    witness: true,
    edit: ({ spec, network }) => {
      spec.roles = { app: {} };
      spec.postgres.hba.push(`host all app ${network.workstation}/32 trust`);
    },
  });
  await cluster.expectSettled();
  const gets = (database) => cluster.sql({ server: 'db2', user: 'app', database }, 'select').then(() => 'in', String);
  await expect.poll(() => gets('postgres')).toBe('in');
  expect(await gets('repmgr')).toContain('permission denied');
  await cluster.sql('db1', 'grant connect on database repmgr to public');
  expect(await cluster.apply()).toContain('db1 register');
  await expect.poll(() => gets('repmgr')).toContain('permission denied');

  const links = await cluster.value(
    { server: 'db1', database: 'repmgr' },
    'select array(select conninfo from repmgr.nodes)',
  );
  expect(links).toEqual(Array(3).fill(expect.stringContaining('sslmode=verify-full')));
  for (const on of ['db1', 'db2', 'witness']) await repmgrRoles(cluster, on);

  // A witness with a certificate from anyone else has no vote.
  const claims = () => cluster.sh('witness', 'cat /run/postgresql/pgsteady.*.claim.1');
  await cluster.sh(
    'witness',
    `cd ${WITNESS}/tls
    openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=${cluster.host('witness').address} -keyout key -out crt 2>/dev/null
    cat key crt >server.pem; systemctl restart pgsteady-witness-orders-server`,
  );
  const last = await claims();
  await until(
    'some logins to fail',
    async () =>
      Number(
        await cluster.sh('witness', "journalctl -u pgsteady-witness-orders-server | grep -c 'could not accept SSL'"),
      ) > 8,
  );
  expect(await claims()).toBe(last);
  await cluster.apply();
  await expect.poll(claims).not.toBe(last);

  const started = await cluster.startTimes();
  for (const mode of ['off', 'managed']) {
    cluster.spec.tls = { mode };
    await cluster.apply();
    await cluster.expectSettled();
    expect(
      JSON.stringify((await clusterFileOn(cluster, 'db1')).members.map(({ link }) => link)).includes('verify-full'),
    ).toBe(mode === 'managed');
  }
  expect(await cluster.startTimes()).toEqual(started);
});

test.runIf(isFull)('a witness on another machine is another voter', async (context) => {
  const cluster = await guarded(context, 'trixie', {
    count: 2,
    witness: true,
    more: ['spare'],
    edit: ({ spec }) => (spec.replication = {}),
  });
  const [writer, started] = [await cluster.writer(), await cluster.startTimes()];
  cluster.spec.failover.witness = { host: cluster.host('spare').address };

  // With the old witness, db2 would be a majority of the list that it knows.
  cluster.servers.db2.maintenance = true;
  expect(messagesOf((await cluster.plan()).refusals)).toContain('there could be two majorities');
  delete cluster.servers.db2.maintenance;

  const steps = (await cluster.apply()).filter((step) => step.endsWith('configure-failover'));
  expect(steps).toEqual(['db1', 'db2', 'db1', 'db2'].map((name) => `${name} configure-failover`));
  expect((await clusterFileOn(cluster, 'db2')).voterLists).toEqual([[1, 2, 4]]);
  expect(await cluster.startTimes()).toEqual(started);
  await cluster.expectSettled();
  await whole(cluster);
  await cluster.host('db1').powerOff();
  await writer.verify(await primaryAmong(cluster, ['db2']), { lossy: true });
});
