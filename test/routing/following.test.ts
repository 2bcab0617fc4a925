// Which server the proxies lead to when no apply has told them.
import { expect, onTestFinished, test } from 'vitest';
import { asynchronous } from '../support/bad-days.ts';
import { hostTargets, isFull } from '../support/cluster.ts';
import { partition } from '../support/failover.ts';
import { until } from '../support/process.ts';
import { proxied, serverBehind, through } from '../support/proxies.ts';

const PORTS = [6432, 5000];
const BOTH = ['pooler', 'loadBalancer'];
const behind = (cluster) => Promise.all(PORTS.map((port) => serverBehind(cluster, port).catch(() => 'none')));
const comeToLeadTo = (cluster, name) => expect.poll(() => behind(cluster)).toEqual([name, name]);

/** Waits until both trackers hear exactly these servers, and have had the time to act on that. */
async function trackersHear(cluster, names) {
  const wanted = names.map((name) => `${cluster.host(name).address}:5432`).join('\n');
  for (const kind of ['pooler', 'balancer'])
    await expect.poll(() => cluster.sh('app', `cat /run/pgsteady-orders-${kind}/answering`)).toBe(wanted);
  const end = Date.now() + 1000;
  await until('five more questions', () => Date.now() > end);
}

const choices = (cluster) =>
  cluster.sh('app', 'cut -d : -f 1 /run/pgsteady-orders-{pooler,balancer}/primary | sort -u');

test.runIf(isFull).for(['bookworm', 'trixie'])(
  'on %s, they stay with the recorded primary, and never go back',
  async (target, context) => {
    const cluster = await proxied(context, target, BOTH, { edit: asynchronous });
    const app = cluster.host('app');
    await cluster.sql('db3', 'select pg_promote()');
    await trackersHear(cluster, ['db1', 'db2', 'db3']);
    expect(await behind(cluster)).toEqual(['db1', 'db1']);

    await app.powerOff();
    await app.boot();
    await trackersHear(cluster, ['db1', 'db2', 'db3']);
    expect(await behind(cluster)).toEqual(['db1', 'db1']);

    // Only the proxies have lost sight of it, as db2 shows.
    await cluster.host('db1').cutOff([app.address]);
    await trackersHear(cluster, ['db2', 'db3']);
    expect(await choices(cluster)).toBe(cluster.host('db1').address);

    await cluster.host('db1').reconnect();
    const heal = await partition(cluster, ['db1']);
    await comeToLeadTo(cluster, 'db3');
    await heal();
    await cluster.host('db3').powerOff();
    await trackersHear(cluster, ['db1', 'db2']);
    expect(await choices(cluster)).toBe(cluster.host('db3').address);

    expect(await cluster.apply()).toContain(`${app.address} configure-proxy`);
    await comeToLeadTo(cluster, 'db1');
    await cluster.expectSettled();
  },
);

test.runIf(isFull).for(['bookworm', 'trixie'])(
  'on %s, a failover ends the transactions, and no idle client',
  async (target, context) => {
    const cluster = await proxied(context, target, BOTH, { edit: asynchronous });
    const [idle, busy] = [await cluster.connect(through(cluster, 6432)), await cluster.connect(through(cluster, 6432))];
    await idle.query('select 1');
    await busy.query('begin');
    cluster.host('db1').freeze();
    onTestFinished(() => cluster.host('db1').freeze(false));
    let outcome;
    busy.query('select 1').catch(() => (outcome = 'ended'));
    await cluster.sql('db2', 'select pg_promote()');
    await expect.poll(() => outcome).toBe('ended');
    await comeToLeadTo(cluster, 'db2');
    const { rows } = await idle.query('select host(inet_server_addr()) as address from pg_sleep(1)');
    expect(rows).toEqual([{ address: cluster.host('db2').address }]);
  },
);

test.runIf(isFull)("an apply lets the trackers' role connect again", async (context) => {
  const cluster = await proxied(context, 'trixie', BOTH, { count: 2 });
  const mayConnect = () =>
    cluster.value('db1', "select has_database_privilege('pgsteady_scout', 'postgres', 'connect')");
  await cluster.sql('db1', 'revoke connect on database postgres from public, pgsteady_scout');
  expect(await mayConnect()).toBe(false);
  await cluster.apply();
  expect(await mayConnect()).toBe(true);
  await cluster.expectSettled();
});

test.runIf(isFull)('they find a primary that has no free connections', async (context) => {
  const cluster = await proxied(context, 'trixie', BOTH, {
    count: 2,
    edit: (cluster) => (asynchronous(cluster), (cluster.settings.max_connections = 20)),
  });
  await cluster.sh(
    'app',
    'systemctl stop pgsteady-orders-{pooler,balancer}-scout pgsteady-orders-balancer{,-scout.socket} 2>/dev/null || :',
  );
  await cluster.host('db1').powerOff();
  await cluster.sql('db2', 'select pg_promote()');
  const clients = [];
  for (let client; (client = await cluster.connect('db2').catch(() => undefined));) clients.push(client);
  await cluster.sh('app', 'systemctl start pgsteady-orders-{pooler,balancer}{,-scout}');
  await expect
    .poll(() => cluster.sh('app', 'cat /var/lib/pgsteady/pooler@orders/work/primary.ini'))
    .toContain(cluster.host('db2').address);
  // The refusal is the server's own.
  await expect.poll(() => serverBehind(cluster, 5000).catch(String)).toMatch(/too many clients|connection slots/);
  await Promise.all(clients.map((client) => client.end()));
  await comeToLeadTo(cluster, 'db2');
});

test.runIf(isFull).for(hostTargets())('HAProxy on %s follows a name to its new address', async (target, context) => {
  const cluster = await proxied(context, target, ['loadBalancer'], {
    count: 1,
    edit: ({ servers }) => (servers.db1.address = 'db1.test'),
  });
  const [db1, moved] = [cluster.host('db1'), `${cluster.network.prefix}.99`];
  const address = () => cluster.value(through(cluster, 5000), 'select host(inet_server_addr())').catch(String);
  await db1.sh(`ip address add ${moved}/24 dev eth0`);
  await cluster.sh('app', `sed -i 's/^${db1.address} /${moved} /' /etc/hosts`);
  await db1.sh(`systemctl restart postgresql@${cluster.major}-orders`);
  await expect.poll(address).toBe(moved);

  await cluster.sh('app', "sed -i '/ db1.test/d' /etc/hosts; systemctl restart pgsteady-orders-balancer{,-scout}");
  await cluster.sh('app', `echo '${db1.address} db1.test' >>/etc/hosts`);
  await expect.poll(address).toBe(db1.address);
});
