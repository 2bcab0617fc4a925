// Reaching hosts, and the ways in which a host can be unfit.
import { chmodSync, copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { built, hostTargets, unbuilt } from '../support/cluster.ts';
import { until } from '../support/process.ts';

const TRACES = 'ls -d /var/lib/pgsteady /etc/postgresql/*/* /var/lib/postgresql/*/* 2>/dev/null || :';

test.for(hostTargets('bookworm'))(
  'gives each unfit %s host its own message, and touches none',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { count: 2 });
    const { spec, servers, network } = cluster;
    const refused = async (message) => {
      expect(await cluster.fails()).toMatch(message);
      expect([await cluster.sh('db1', TRACES), await cluster.sh('db2', TRACES)]).toEqual(['', '']);
    };

    spec.ssh.hostKeys = 'strict';
    await refused(/The host key of \S+ is not in \S+, and ssh.hostKeys is strict/);
    delete spec.ssh.hostKeys;

    servers.db2.ssh = { port: 2222 };
    await refused(/cannot be reached \(ssh: connect to host \S+ port 2222: Connection refused\)/);
    servers.db2.ssh = { user: 'nobody' };
    await refused(/refuses the login/);
    servers.db2.ssh = { privateKey: { env: 'UNSET_KEY' } };
    await refused(/the environment variable UNSET_KEY is not set/);

    servers.db2.ssh = { user: 'deploy' };
    await cluster.sh('db2', "echo 'deploy ALL=(ALL) ALL' >/etc/sudoers.d/deploy");
    await refused(/sudo does not work without a password/);
    delete servers.db2.ssh;

    await cluster.sh(
      'db2',
      `mv /etc/os-release /etc/os-release.real; printf 'ID=rocky\\nPRETTY_NAME="Rocky Linux 9"\\n' >/etc/os-release`,
    );
    await refused(/runs Rocky Linux 9. pgsteady supports Debian and Ubuntu/);
    await cluster.sh('db2', 'mv /etc/os-release.real /etc/os-release');

    servers.db2.port = 22;
    await refused(/Port 22 on \S+ is taken by another process/);
    delete servers.db2.port;

    servers.db2.dataDir = '/mnt/orders';
    await cluster.sh('db2', 'mount -t tmpfs -o size=20m tmpfs /mnt');
    await refused(/has 20 MB free, and the clone needs about/);
    delete servers.db2.dataDir;

    servers.db2.address = 'nowhere.invalid';
    await refused(/db1 cannot resolve nowhere.invalid/);
    delete servers.db2.address;

    spec.postgres.version = 16;
    await refused(
      new RegExp(`has PostgreSQL ${cluster.major}, not 16. Choose that version, or set postgres.packages to pgdg`),
    );
    spec.postgres.packages = 'preinstalled';
    await refused(/has no PostgreSQL 16, and postgres.packages is preinstalled/);
    spec.postgres.version = cluster.major;

    const otherKey = readFileSync(`${network.key}.pub`, 'utf8');
    writeFileSync(network.knownHosts, `${servers.db2.host} ${otherKey}`);
    await refused(/The host key of \S+ has changed/);
  },
);

test.for(hostTargets())(
  'works through a jump host, with no database port open, beside another cluster, on %s',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { count: 2, names: ['db1', 'db2', 'gate'] });
    const { spec, network, major } = cluster;
    await cluster.sh('db2', `pg_createcluster ${major} main --start`);
    for (const name of ['db1', 'db2']) await cluster.host(name).cutOff([network.workstation]);
    // It turns away any login that arrives during another.
    await cluster.sh('gate', "echo 'MaxStartups 1' >/etc/ssh/sshd_config.d/busy.conf; systemctl restart ssh");
    spec.ssh.jump = `deploy@${cluster.host('gate').address}:22`;
    // ssh itself would refuse a key that others can read, as a checkout has it.
    copyFileSync(network.key, (spec.ssh.privateKey.file = `${cluster.directory}/100% key`));
    chmodSync(spec.ssh.privateKey.file, 0o644);
    spec.postgres.packages = 'preinstalled';
    expect(await cluster.fails()).toMatch(
      new RegExp(`Port 5432 on \\S+ is taken by the PostgreSQL cluster ${major}/main`),
    );

    spec.postgres.port = 5440;
    await cluster.apply();
    const ask = (name, port, query) => cluster.sh(name, `runuser -u postgres -- psql -p ${port} -Atc '${query}'`);
    expect(await ask('db1', 5440, 'select application_name, state from pg_stat_replication')).toBe('db2|streaming');
    expect(await ask('db2', 5432, 'show cluster_name')).toBe(`${major}/main`);
    await cluster.expectSettled();
  },
);

test.for(hostTargets())('a purge of %s hosts needs consent, and a stop outlasts a reboot', async (target, context) => {
  const cluster = await built(context, target, { count: 2 });
  cluster.spec.onDelete = 'stop';
  expect((await cluster.run('destroy', '--yes')).code).toBe(0);
  await cluster.host('db2').powerOff();
  await cluster.host('db2').boot();
  await until('the boot to end', async () => (await cluster.sh('db2', 'systemctl list-jobs --no-legend')) === '');
  expect([await cluster.role('db1'), await cluster.role('db2')]).toEqual(['down', 'down']);
  await cluster.apply();

  cluster.spec.onDelete = 'purge';
  const { code, stdout } = await cluster.run('destroy', '--yes');
  expect([code, await cluster.role('db1')]).toEqual([1, 'primary']);
  const token = /--allow (purge:orders\/db1:db2@\w+)/.exec(stdout)[1];
  expect((await cluster.run('destroy', '--yes', '--allow', token)).code).toBe(0);
  for (const name of ['db1', 'db2'])
    expect(
      await cluster.sh(name, `pg_lsclusters -h; ls /var/lib/pgsteady /var/lib/postgresql/*/ | grep -v : || :`),
    ).toBe('');
});
