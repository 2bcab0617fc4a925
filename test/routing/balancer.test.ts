import { expect, test } from 'vitest';
import { hostTargets } from '../support/cluster.ts';
import { partition } from '../support/failover.ts';
import { until } from '../support/process.ts';
import { application, proxied, serverBehind, through } from '../support/proxies.ts';

/** Waits until new sessions on the read port go to just these servers. */
function readsGoTo(cluster, expected) {
  const reached = async () => {
    const names = new Set();
    for (let count = 0; count < 6; count++) names.add(await serverBehind(cluster, 5001));
    return [...names].sort();
  };
  return expect.poll(reached).toEqual(expected);
}

test.for(hostTargets('trixie'))(
  'the balancer on %s routes by role and lag, and follows a failover',
  async (target, context) => {
    const cluster = await proxied(context, target, ['loadBalancer'], {
      edit: ({ spec }) => (spec.loadBalancer.maxLag = '1MB'),
    });
    await cluster.expectSettled();
    expect(await serverBehind(cluster, 5000)).toBe('db1');
    await readsGoTo(cluster, ['db2', 'db3']);
    // The workstation may log in as postgres with no password, and the balancer's other clients must not inherit that.
    await expect(cluster.sql({ ...through(cluster, 5000), user: 'postgres' }, 'select 1')).rejects.toThrow(
      'password authentication failed',
    );
    const outsider = await cluster
      .host('db3')
      .try(`${cluster.binDir}/psql -w 'host=${cluster.host('app').address} port=5000 user=app dbname=shop'`);
    expect(outsider.output).toMatch(/closed the connection|reset by peer/);

    // Sessions go on through a reload and a restart of the tracker, and no new one reaches a standby.
    const app = await application(cluster, through(cluster, 5000));
    let reloading = true;
    const reached = new Set();
    const dialling = until(
      'the reload',
      async () => (reached.add(await serverBehind(cluster, 5000).catch(String)), !reloading),
    );
    cluster.spec.loadBalancer.maxClients = 500;
    expect(await cluster.apply()).toEqual([`${cluster.host('app').address} configure-proxy`]);
    reloading = false;
    await dialling;
    expect([...reached]).toEqual(['db1']);

    for (const [paused, readers] of [
      ['db2', ['db3']],
      ['db3', ['db1']],
    ]) {
      await cluster.sql(paused, 'select pg_wal_replay_pause()');
      await cluster.sql('db1', `create table lag_${paused} as select generate_series(1, 50000)`);
      await readsGoTo(cluster, readers);
    }
    for (const name of ['db2', 'db3']) await cluster.sql(name, 'select pg_wal_replay_resume()');
    await readsGoTo(cluster, ['db2', 'db3']);

    const reader = await cluster.connect(through(cluster, 5001));
    const [{ address, started }] = (
      await reader.query('select host(inet_server_addr()) as address, pg_postmaster_start_time() as started')
    ).rows;
    const [drained, other] = address === cluster.host('db2').address ? ['db2', 'db3'] : ['db3', 'db2'];
    const restart = cluster.start('restart', drained, '--yes');
    await readsGoTo(cluster, [other]);
    expect((await reader.query('select pg_postmaster_start_time() as started')).rows).toEqual([{ started }]);
    await reader.end();
    expect(await restart.done).toMatchObject({ code: 0, stderr: expect.not.stringContaining('still open') });
    await readsGoTo(cluster, ['db2', 'db3']);

    cluster.servers.db3.delay = '1h';
    cluster.spec.replication.synchronous.standbys = ['db1', 'db2'];
    await cluster.apply();
    await readsGoTo(cluster, ['db2']);
    await app.verify();

    // The old primary runs on, cut off from all but the workstation, and its sessions are closed for it.
    const session = await cluster.connect(through(cluster, 5000));
    await partition(cluster, ['db1']);
    await cluster.sql('db2', 'select pg_promote()');
    await until('the balancer to follow', async () => (await serverBehind(cluster, 5000)) === 'db2');
    await expect
      .poll(() =>
        session.query('select 1').then(
          () => 'open',
          () => 'closed',
        ),
      )
      .toBe('closed');
    expect(await cluster.role('db1')).toBe('primary');

    // Whoever dials while the primary stops gets an answer.
    const attempts = [];
    let stopped = false;
    const stopping = cluster.stop('db2').finally(() => (stopped = true));
    await until('the primary to stop', () => (attempts.push(serverBehind(cluster, 5000).catch(String)), stopped));
    await stopping;
    expect((await Promise.all(attempts)).filter((outcome) => outcome.includes('timeout'))).toEqual([]);
  },
);
