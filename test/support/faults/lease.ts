// What could leave two writers, or stop a healthy one.
import { expect } from 'vitest';
import { serversOf } from '../cluster.ts';
import { DEADLINE, DETECT_SECONDS, GUARD, eventOn, namesOf, partition } from '../failover.ts';
import { until } from '../process.ts';
import { serverBehind } from '../proxies.ts';
import { outlasts, replaced, standbysOf } from './outcomes.ts';

/** The primary is cut off while `script` has its guard out of action. */
function cutOffWith(script, repair) {
  return replaced(async (cluster, primary) => {
    const heal = await partition(cluster, [primary]);
    await cluster.sh(primary, script);
    return () => cluster.sh(primary, repair).then(heal);
  });
}

async function promoteByHand(cluster, primary, writer) {
  const stray = standbysOf(cluster, primary).at(-1);
  const started = await cluster.value(primary, 'select pg_postmaster_start_time()');
  await cluster.sql(stray, 'select pg_promote(false)');
  await eventOn(cluster, [stray], 'fence', 'done', /promoted by hand/);
  await until('its fence', () => cluster.sh(stray, `test -e ${cluster.dataDir(stray)}/standby.signal && echo there`));
  await writer.progresses();
  expect([await cluster.role(stray), await cluster.value(primary, 'select pg_postmaster_start_time()')]).toEqual([
    'down',
    started,
  ]);
  await writer.verify(primary, { stray: cluster.host(stray).address, lossy: !cluster.spec.replication.synchronous });
  const { token } = await cluster.refusal();
  expect(token).toMatch(`rewind:orders/${stray}@`);
  expect(serversOf(await cluster.apply('--allow', token), 'rewind')).toEqual([stray]);
}

export const LEASE_FAULTS = {
  'the primary is cut off, and its guard restarts again and again': cutOffWith(
    `systemd-run --quiet --unit=pest --collect bash -c 'while sleep 0.7; do systemctl restart ${GUARD}; done'`,
    'systemctl stop pest',
  ),
  'the primary is cut off, with its guard dead': cutOffWith(`systemctl stop ${GUARD}`, `systemctl start ${GUARD}`),
  'the primary is cut off, with both of its units stopped': cutOffWith(
    `systemctl stop ${GUARD} ${DEADLINE}`,
    `systemctl start ${GUARD}`,
  ),
  'the primary is cut off, and both of its units hang': cutOffWith(
    `systemctl kill --signal=STOP ${GUARD} ${DEADLINE}`,
    ':',
  ),
  'the primary is cut off, and neither of its units can fork': cutOffWith(
    // A seccomp filter fails each fork as the kernel does when it is out of processes.
    `for unit in ${GUARD} ${DEADLINE}; do
       mkdir -p /run/systemd/system/$unit.service.d
       printf '%s\\n' '[Service]' 'SystemCallFilter=~clone:EAGAIN clone3:EAGAIN fork:EAGAIN vfork:EAGAIN' >/run/systemd/system/$unit.service.d/test.conf
     done
     systemctl daemon-reload
     systemctl restart ${DEADLINE} ${GUARD}`,
    `rm -r /run/systemd/system/pgsteady-*.d; systemctl daemon-reload; systemctl restart ${DEADLINE} ${GUARD}`,
  ),
  "the primary is cut off, and its guard's sessions are ended": replaced(async (cluster, primary) => {
    const heal = await partition(cluster, [primary]);
    const end = 'select pg_terminate_backend(pid) from pg_stat_activity where host(client_addr) = $1';
    await Promise.all(
      standbysOf(cluster, primary).map((name) => cluster.sql(name, end, [cluster.host(primary).address])),
    );
    return heal;
  }),
  "a healthy primary's guard is killed again and again": async (cluster, primary, writer) => {
    const started = await cluster.value(primary, 'select pg_postmaster_start_time()');
    const renewer = async () => {
      const { renews, pid } = JSON.parse(await cluster.sh(primary, 'cat /run/postgresql/pgsteady.*.guard.status'));
      return renews && pid;
    };
    // One that never gets the time to log in loses the lease, as it should.
    for (let kills = 0; kills < 6; kills++) {
      const pid = await until('a guard that renews', renewer);
      await cluster.sh(primary, `systemctl kill --signal=KILL ${GUARD}`);
      await until('the next guard to renew', async () => ![false, '', 0, pid].includes(await renewer()));
      await writer.progresses();
    }
    expect(await cluster.value(primary, 'select pg_postmaster_start_time()')).toEqual(started);
  },
  'the primary has no free connections, and a lock that everyone waits for': async (cluster, primary, writer) => {
    const [holder, started] = [
      await cluster.connect(primary),
      await cluster.value(primary, 'select pg_postmaster_start_time()'),
    ];
    const clients = [holder];
    await holder.query('begin; lock table writes');
    for (let client; (client = await cluster.connect(primary).catch(() => undefined));) clients.push(client);
    const end = Date.now() + (2 * DETECT_SECONDS + 3) * 1000;
    await until('twice detectAfter to pass', () => Date.now() > end);
    expect((await holder.query('select pg_postmaster_start_time() as started')).rows).toEqual([{ started }]);
    await Promise.all(clients.map((client) => client.end()));
    await writer.progresses();
  },
  'logins wait for a lock on a catalog': async (cluster, primary, writer) => {
    const [holder, vacuum] = [await cluster.connect(primary), await cluster.connect(primary)];
    await holder.query('begin; select count(*) from pg_roles');
    const vacuumed = vacuum.query('vacuum full pg_authid');
    const end = Date.now() + 16_000;
    await until('a hung postmaster to be given up', async () => (await writer.progresses(), Date.now() > end));
    await holder.query('commit');
    await vacuumed;
    await Promise.all([holder.end(), vacuum.end()]);
  },
  "repmgr's database is dropped": async (cluster, primary, writer) => {
    await cluster.sql(primary, 'drop database repmgr with (force)');
    await eventOn(cluster, standbysOf(cluster, primary), 'failover', 'failed', /database "repmgr" does not exist/);
    await until('the primary to stop', async () => (await cluster.role(primary)) === 'down');
    expect(await cluster.apply()).toContain(`${primary} waive-lease`);
    await writer.progresses();
    await until('the waiver to end', () =>
      cluster.sh(primary, `test -e ${cluster.stateDir(primary)}/failover/alone || echo ended`),
    );
  },
  'logins take three seconds, and an apply restarts the guard': async (cluster, primary, writer) => {
    const started = await cluster.startTimes();
    for (const name of namesOf(cluster))
      await cluster.sh(name, `echo 'pre_auth_delay = 3' >${cluster.configDir(name)}/conf.d/slow.conf`);
    await cluster.onEach('select pg_reload_conf()');
    const standby = standbysOf(cluster, primary)[0];
    await cluster.sql(
      standby,
      "select pg_terminate_backend(pid) from pg_stat_activity where application_name = 'pgsteady-guard'",
    );
    await outlasts(cluster, primary, writer);
    await cluster.sh(primary, `echo >>${cluster.stateDir(primary)}/failover/guard.pl`);
    expect(await cluster.apply()).toContain(`${primary} configure-failover`);
    expect(await cluster.startTimes()).toEqual(started);
  },
  'a standby is promoted by hand': promoteByHand,
  'a standby that has no vote is promoted by hand, behind proxies': async (cluster, primary, writer) => {
    await promoteByHand(cluster, primary, writer);
    expect([await serverBehind(cluster, 6432), await serverBehind(cluster, 5000)]).toEqual([primary, primary]);
  },
  "another role tries for the voters' lock": async (cluster, primary, writer) => {
    for (const server of namesOf(cluster)) {
      const take = (database) =>
        cluster.sql({ server, user: 'app', database }, 'select pg_advisory_lock(1885828965, 1)');
      await expect(take('repmgr')).rejects.toThrow('permission denied');
      await take('postgres');
    }
    await outlasts(cluster, primary, writer);
  },
  'the primary is cut off, with a watchdog': replaced(async (cluster, primary) => {
    const written = () => cluster.sh(primary, `cat ${cluster.spec.failover.watchdog.device}`);
    await expect.poll(written).toMatch(/\.$/);
    const heal = await partition(cluster, [primary]);
    await expect.poll(written).toMatch(/V$/);
    return heal;
  }),
};
