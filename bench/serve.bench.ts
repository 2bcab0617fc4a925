import { expect, test } from 'vitest';
import { built } from '../test/support/cluster.ts';
import { until } from '../test/support/process.ts';
import { APP, proxied, through } from '../test/support/proxies.ts';
import { command, costs, repeat, report, spread } from './support/measure.ts';
import { logged, pgbench } from './support/pgbench.ts';

const CHANGES = Number(process.env.PGSTEADY_BENCH_CHANGES ?? 20);

const CHANGE = {
  switchovers: (cluster) => {
    const servers = Object.keys(cluster.servers);
    cluster.spec.primary = servers[(servers.indexOf(cluster.spec.primary) + 1) % servers.length];
    return cluster.apply();
  },
  'rolling restarts': async (cluster) => expect((await cluster.run('restart', '--yes')).code).toBe(0),
};

test('clients of the pooler and of the balancer, through the same changes', async (context) => {
  const cluster = await proxied(context, 'trixie', ['pooler', 'loadBalancer']);
  const rows = (table) =>
    cluster.value({ server: cluster.spec.primary, database: APP.database }, `select count(*)::int from ${table}`);
  for (const [name, change] of Object.entries(CHANGE)) {
    const loads = {};
    for (const [way, port] of [
      ['pooler', 6432],
      ['balancer', 5000],
    ]) {
      await cluster.sql(through(cluster, port), `drop table if exists ${way}; create table ${way} (id serial)`);
      loads[way] = pgbench(cluster, through(cluster, port), way);
      await until('a first transaction', () => rows(way));
    }
    const ends = [Date.now()];
    for (let round = 0; round < CHANGES; round++) {
      await change(cluster);
      const before = await rows('balancer');
      await until('the balancer to lead to the primary', async () => (await rows('balancer')) > before);
      ends.push(Date.now());
    }
    const results = {};
    for (const [way, load] of Object.entries(loads)) {
      const { failed, directory } = await load.stop();
      const done = logged(directory).sort((a, b) => a.ended - b.ended);
      const waits = done.map(({ ended, latency }, index) => ({
        ended,
        wait: way === 'pooler' ? latency : ended - (done[index - 1]?.ended ?? ended),
      }));
      const longest = ends
        .slice(1)
        .map((end, index) =>
          Math.max(0, ...waits.filter(({ ended }) => ended > ends[index] && ended <= end + 50).map(({ wait }) => wait)),
        );
      const lost = Math.max(0, done.length - (await rows(way)));
      results[`${way}: transactions, failed, lost`] = `${done.length}, ${failed}, ${lost}`;
      results[`${way}: the longest ${way === 'pooler' ? 'latency' : 'gap'} in each`] = spread(longest);
      expect([lost, way === 'pooler' ? failed : 0]).toEqual([0, 0]);
    }
    report(`${CHANGES} ${name}, synchronous`, results);
  }
});

test('many roles and databases', async (context) => {
  const cluster = await built(context, 'trixie');
  process.env.ROLE_PASSWORD = 'the same for all, with a salt for each';
  const rows = {};
  for (const count of [0, 100, 1000]) {
    const names = (prefix, length) => Array.from({ length }, (_, index) => `${prefix}${index}`);
    const role = {
      password: { env: 'ROLE_PASSWORD' },
      memberOf: ['pg_monitor'],
      settings: { statement_timeout: '30s' },
    };
    cluster.spec.roles = Object.fromEntries(names('role', count).map((name) => [name, role]));
    cluster.spec.databases = Object.fromEntries(
      names('db', count / 10).map((name, index) => [name, { owner: `role${index}`, schemas: ['app'] }]),
    );
    await cluster.apply();
    await cluster.sql('db1', 'checkpoint');
    for (const standby of ['db2', 'db3']) await cluster.caughtUp(standby, 'db1');
    rows[`${count} roles, ${count / 10} databases`] = costs(
      await repeat(() => command(cluster, 'plan', '--detailed-exitcode')),
    );
  }
  expect(await cluster.value('db1', "select count(*)::int from pg_roles where rolname like 'role%'")).toBe(1000);
  report('A plan with nothing to do', rows);
});
