// All that the release built and stored is taken over by today's code, and no client notices.
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { KEY, archiveNow, backupsIn, declareBackup } from '../support/backups.ts';
import { ANY_ONE, targets, unbuilt } from '../support/cluster.ts';
import { primaryAmong, whole } from '../support/failover.ts';
import { until } from '../support/process.ts';
import { APP, application, declareApplication, through } from '../support/proxies.ts';
import { TestStack } from '../support/pulumi.ts';
import { asRelease, lostKeys } from '../support/release.ts';

const REPORTS = {
  status: ['status'],
  check: ['check'],
  connectivity: ['check', '--connectivity'],
  events: ['events'],
  backups: [['backup', 'list']],
};

/** Local servers can have no proxies, timers or repmgr. */
async function declared(context, target) {
  const onHosts = target !== 'local';
  const servers = onHosts ? ['db1', 'db2', 'db3'] : ['db1', 'db2'];
  const others = onHosts ? ['repo', 'app'] : [];
  const cluster = await unbuilt(context, target, { count: servers.length, names: [...servers, ...others] });
  const { spec } = cluster;
  for (const name of others) delete cluster.places[name];
  spec.replication.synchronous = { ...ANY_ONE, standbys: servers };
  spec.notify = { command: 'true https://hooks.invalid/secret-path' };
  declareBackup(cluster, { drill: { database: 'shop', check: "select note = 'backed up' from notes" } });
  if (onHosts) {
    declareApplication(cluster, ['pooler', 'loadBalancer']);
    spec.backup.schedules = ['full', 'drill'].map((type, hour) => ({ type, cron: `0 ${hour} 29 2 *` }));
    spec.failover = { manager: 'repmgr', detectAfter: '10s' };
  } else {
    spec.roles = { app: { password: { env: 'APP_PASSWORD' } } };
    spec.databases = { shop: { owner: 'app' } };
    spec.postgres.hba.push('hostssl shop app 127.0.0.1/32 scram-sha-256');
  }
  const stack = await TestStack.create(cluster);
  Object.assign(stack.env, { BACKUP_KEY: KEY, APP_PASSWORD: APP.password });
  cluster.processOptions = { env: stack.env };
  return { cluster, stack };
}

async function jsonOf(cluster, ...args) {
  const { code, stdout, output } = await cluster.run(...args, '--format', 'json');
  expect(stdout, output).not.toBe('');
  return { code, json: JSON.parse(stdout) };
}

async function planned(cluster, file) {
  const { code, json } = await jsonOf(cluster, 'plan', '--detailed-exitcode', '--out', file);
  return { code, json, saved: JSON.parse(readFileSync(join(cluster.directory, file), 'utf8')) };
}

async function buildAndUse(cluster, stack) {
  await stack.up();
  const outputs = await stack.outputs();
  cluster.ca = outputs.caCertificate;
  await cluster.sql({ server: 'db1', database: 'shop' }, "create table notes as select 'backed up' as note");
  const [backup, drill] = [await jsonOf(cluster, ['backup', 'run']), await jsonOf(cluster, ['backup', 'drill'])];
  const reports = {};
  for (const [name, args] of Object.entries(REPORTS)) reports[name] = await jsonOf(cluster, ...args);

  cluster.settings.work_mem = '8MB';
  cluster.spec.roles.app.connectionLimit = 50;
  return { outputs, backup, drill, reports, plan: await planned(cluster, 'reviewed.json') };
}

function expectKept(before, after) {
  expect({ code: after.code, lost: lostKeys(before, after) }).toEqual({ code: before.code, lost: [] });
  expect(after.json.version).toBe(before.json.version);
}

/** Some keys, such as a standby's lag in seconds, are there only once the servers have reported. */
async function expectReportsKept(cluster, reports) {
  for (const [name, args] of Object.entries(REPORTS))
    await until(`the keys of ${name}`, async () => {
      expectKept(reports[name], await jsonOf(cluster, ...args));
      return true;
    });
}

async function processes(cluster) {
  const proxies = cluster.network && (await cluster.sh('app', 'pgrep -o -x pgbouncer; pgrep -o -x haproxy'));
  return { servers: await cluster.startTimes(), proxies };
}

async function expectRestorable(context, source, label) {
  const copy = await unbuilt(context, 'local', { count: 1 });
  copy.processOptions = source.processOptions;
  copy.spec.name = 'copy';
  copy.spec.restore = { from: { name: 'orders', repository: source.spec.backup.repository }, backup: label };
  await copy.apply();
  const rows = await copy.sql(
    { server: 'db1', database: 'shop' },
    'select note, (select count(*) from orders) from notes',
  );
  expect(rows).toEqual(
    await source.sql({ server: 'db1', database: 'shop' }, 'select note, (select count(*) from orders) from notes'),
  );
}

async function expectFailover(cluster, ways) {
  await whole(cluster);
  await cluster.host('db1').powerOff();
  await primaryAmong(cluster, ['db2', 'db3']);
  for (const way of ways)
    await until('a way to the new primary', () => cluster.sql(way, 'insert into orders default values'));
}

test.for(targets('local'))(
  "takes over the release's cluster, backups, stack and saved plan on %s, with no restart and no client error",
  { timeout: 900_000 },
  async (target, context) => {
    const { cluster, stack } = await declared(context, target);
    const released = await asRelease(cluster, stack, () => buildAndUse(cluster, stack));
    expect([released.backup.code, released.drill.code, released.plan.code]).toEqual([0, 0, 2]);
    const ways = cluster.network
      ? [through(cluster, 6432), through(cluster, 5000)]
      : [{ ...APP, server: 'db1', ssl: { ca: cluster.ca } }];
    const before = await processes(cluster);

    // The hosts still have the release's scripts.
    await expectReportsKept(cluster, released.reports);
    expectKept(released.drill, await jsonOf(cluster, ['backup', 'drill']));
    expectKept(released.plan, await planned(cluster, 'today.json'));

    await cluster.sql('db2', "alter system set jit = 'off'");
    expect(await cluster.fails('--plan', 'reviewed.json')).toMatch(/the servers have changed[^]*jit: off → on/);
    await cluster.sql('db2', 'alter system reset jit');

    const applications = [];
    for (const way of ways) applications.push(await application(cluster, way));
    expect(await stack.up('--config', 'pgsteady:plan=reviewed.json')).toMatch(/~ 1 updated/);
    for (const { verify } of applications) await verify();
    expect(await processes(cluster)).toEqual(before);
    expect(new Set(await cluster.onEach('show work_mem'))).toEqual(new Set(['8MB']));
    expect(await cluster.value('db1', "select rolconnlimit from pg_roles where rolname = 'app'")).toBe(50);
    expect(await cluster.apply('--plan', 'reviewed.json')).toEqual([]);
    await stack.ok('preview', '--expect-no-changes');
    expect(await stack.outputs()).toMatchObject(released.outputs);

    await archiveNow(cluster, 'db1');
    const { label } = released.backup.json;
    const drill = await jsonOf(cluster, ['backup', 'drill']);
    expectKept(released.drill, drill);
    expect(drill.json.backup).toBe(label);
    if (!cluster.network) await expectRestorable(context, cluster, label);
    expectKept(released.backup, await jsonOf(cluster, ['backup', 'run']));
    expect((await backupsIn(cluster)).at(-1).prior).toBe(label);
    await expectReportsKept(cluster, released.reports);

    if (cluster.network) await expectFailover(cluster, ways);
  },
);
