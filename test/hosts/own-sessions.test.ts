// What users set for their own sessions must not reach those of the guards, the trackers and the connectivity check.
import { expect, test } from 'vitest';
import { hostTargets, isFull } from '../support/cluster.ts';
import { guarded, primaryAmong, whole } from '../support/failover.ts';
import { outlasts } from '../support/faults/outcomes.ts';
import { until } from '../support/process.ts';
import { application, proxied, serverBehind, through } from '../support/proxies.ts';

const TRACKERS = "from pg_stat_activity where usename = 'pgsteady_scout'";

test.runIf(isFull).for(['bookworm', 'trixie'])(
  "the proxies on %s find the primary in spite of users' timeouts, libraries and limits",
  async (target, context) => {
    const cluster = await proxied(context, target, ['pooler', 'loadBalancer'], { count: 2 });
    const app = await application(cluster, through(cluster, 6432));
    // The test's own sessions keep out of the way.
    const ask = (server, text) => cluster.value({ server, database: 'shop' }, text);
    cluster.spec.databases.postgres = { connectionLimit: 0 };
    await cluster.apply();
    await cluster.expectSettled();
    const hostile = [
      "local_preload_libraries = 'missing'",
      "idle_session_timeout = '50ms'",
      "statement_timeout = '1ms'",
    ];
    for (const setting of hostile) await ask('db1', `alter role pgsteady_scout set ${setting}`);
    await ask('db1', "alter role pgsteady_replication set idle_session_timeout = '1ms'");
    await cluster.caughtUp('db2', 'db1');
    for (const server of ['db1', 'db2']) {
      const now = await ask(server, 'select now()::text');
      await ask(server, `select count(pg_terminate_backend(pid)) ${TRACKERS}`);
      const lasting = `select count(*) = 2 ${TRACKERS} and backend_start > '${now}' and query_start > backend_start + '1s'`;
      await until(`both trackers to keep a new session to ${server}`, () => ask(server, lasting), 20_000);
    }

    cluster.spec.primary = 'db2';
    await cluster.apply();
    await app.verify();
    await expect.poll(() => serverBehind(cluster, 5000)).toBe('db2');
    expect(await serverBehind(cluster, 6432)).toBe('db2');
    expect(await cluster.run('check', '--connectivity')).toMatchObject({ code: 0 });

    delete cluster.spec.databases.postgres.connectionLimit;
    await cluster.apply();
    await cluster.expectSettled();
    await expect.poll(() => ask('db2', `select array_agg(distinct datname::text) ${TRACKERS}`)).toEqual(['postgres']);
  },
);

test.for(hostTargets())(
  "a failover on %s goes ahead in spite of users' timeouts and libraries",
  async (target, context) => {
    const cluster = await guarded(context, target);
    await whole(cluster);
    // repmgrd keeps the sessions that it has, so these meet only pgsteady's.
    const hostile = [
      "session_preload_libraries = 'missing'",
      "default_transaction_isolation = 'serializable'",
      'default_transaction_read_only = on',
      ...(cluster.major >= 17 ? ["transaction_timeout = '1ms'"] : []),
    ];
    await cluster.sql('db1', 'create table kept ()');
    for (const setting of hostile) await cluster.sql('db1', `alter database repmgr set ${setting}`);
    for (const name of ['db2', 'db3']) await cluster.caughtUp(name, 'db1');
    await cluster.onEach(
      "select count(pg_terminate_backend(pid)) from pg_stat_activity where application_name = 'pgsteady-guard'",
    );
    await outlasts(cluster, 'db1', await cluster.writer());

    await cluster.host('db1').powerOff();
    expect(await cluster.value(await primaryAmong(cluster, ['db2', 'db3']), 'select count(*)::int from kept')).toBe(0);
  },
);
