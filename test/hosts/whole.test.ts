import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { KEY, archiveNow, backupsIn } from '../support/backups.ts';
import { isFull, serversOf, unbuilt } from '../support/cluster.ts';
import { primaryAmong } from '../support/failover.ts';
import { ROOT, until } from '../support/process.ts';
import { TestStack } from '../support/pulumi.ts';

const SERVERS = ['db1', 'db2', 'db3', 'reports', 'rewind'];

test.runIf(isFull)(
  'a spec with every capability builds, and all of it follows an automatic failover',
  { timeout: 900_000 },
  async (context) => {
    const cluster = await unbuilt(context, 'trixie', { names: [...SERVERS, 'repo', 'app1', 'app2', 'lb1'] });
    const { network } = cluster;
    const spec = parse(
      readFileSync(join(ROOT, 'test/fixtures/whole.yaml'), 'utf8').replace('CLIENTS', `${network.workstation}/32`),
    );
    // The workstation dials an address, and the machines know each other by name.
    const place = (name) => ({ host: cluster.host(name.replace('.test', '')).address, address: name });
    for (const server of Object.values(spec.servers)) Object.assign(server, place(server.host));
    for (const proxy of [spec.pooler, spec.loadBalancer]) proxy.hosts = proxy.hosts.map(place);
    spec.backup.repository.host = place('repo.test');
    spec.postgres.hba.push(cluster.trust);
    cluster.spec = { ...spec, ssh: { ...cluster.spec.ssh, user: 'deploy' } };

    const stack = await TestStack.create(cluster);
    stack.env.BACKUP_KEY = KEY;
    cluster.processOptions = { env: stack.env };
    await stack.ok('config', 'set', '--secret', 'pgsteady:appPassword', 'canary');
    await stack.up();
    await stack.ok('preview', '--expect-no-changes');
    const outputs = await stack.outputs();
    expect(outputs).toMatchObject({
      poolerUrl: 'postgresql://app1.test:6432,app2.test:6432/postgres',
      balancerReadUrl: 'postgresql://lb1.test:5001/postgres',
    });
    const via = (name, port) => ({
      host: cluster.host(name).address,
      port,
      user: 'app',
      password: 'canary',
      database: 'orders',
      ssl: { ca: outputs.caCertificate, servername: `${name}.test` },
    });
    const ways = [via('app1', 6432), via('app2', 6432), via('lb1', 5000)];
    await cluster.sql(ways[0], 'create table billing.paid (id serial)');
    for (const way of ways) await cluster.sql(way, 'insert into billing.paid default values');
    expect(await cluster.value(via('lb1', 5001), 'select pg_is_in_recovery()')).toBe(true);

    await cluster.host('db1').powerOff();
    const primary = await primaryAmong(cluster, ['db2', 'db3']);
    for (const way of ways)
      await until('a way to the new primary', () => cluster.sql(way, 'insert into billing.paid default values'));
    await until(
      'the cascade to follow',
      async () =>
        (await cluster.value({ server: 'reports', database: 'orders' }, 'select count(*)::int from billing.paid')) ===
        6,
    );
    await archiveNow(cluster, primary);
    await until('the event', async () =>
      (await cluster.sh(primary, 'cat /tmp/events')).includes('no acknowledged commit is lost'),
    );

    await cluster.host('db1').boot();
    await stack.up();
    expect([(await stack.outputs()).primary, await cluster.role('db1')]).toEqual([primary, 'standby']);
    expect(serversOf((await cluster.plan('--stack', 'test')).steps, 'switchover')).toEqual([]);
    expect((await cluster.run('events', '--kind', 'failover')).stdout).toContain('promoted in place of db1');
    expect(await cluster.run(['backup', 'run'])).toMatchObject({ code: 0 });
    expect((await backupsIn(cluster)).length).toBeGreaterThan(1);
  },
);
