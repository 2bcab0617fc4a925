import { readFileSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { hostTargets, unbuilt } from '../support/cluster.ts';
import { until } from '../support/process.ts';

/** What is not well, as "db1 login: message". */
async function faultsOf(cluster) {
  const { code, stdout, output } = await cluster.run('doctor', '--format', 'json');
  expect(stdout, output).not.toBe('');
  const faults = JSON.parse(stdout).machines.flatMap(({ name, findings }) =>
    findings
      .filter(({ level }) => level !== 'ok')
      .map(({ topic, level, message }) => [`${name} ${topic}`, `${level}: ${message}`]),
  );
  expect(code).toBe(Number(faults.some(([, text]) => text.startsWith('failed'))));
  return Object.fromEntries(faults);
}

test('local servers: a port that is taken, and a directory that is not empty', async (context) => {
  const cluster = await unbuilt(context, 'local', { count: 2 });
  cluster.spec.replication.maxRetainedWal = '100MB';
  expect((await cluster.run('doctor')).stdout).toMatch(/^db1 \(local\)\n {2}ok +login[^]*\norders: ready\n$/);

  const listener = createServer((socket) => socket.destroy()).listen(cluster.servers.db1.port, '127.0.0.1');
  onTestFinished(() => void listener.close());
  await cluster.sh('db2', `mkdir ${cluster.dataDir('db2')} && touch ${cluster.dataDir('db2')}/notes`);
  expect(await faultsOf(cluster)).toEqual({
    'db1 ports': expect.stringContaining('is taken by another process. Stop that'),
    'db2 disk': expect.stringContaining('is not empty (it holds notes)'),
  });
});

test.for(hostTargets())(
  'on bare %s hosts, each fault is named with its remedy, and nothing changes',
  async (target, context) => {
    const cluster = await unbuilt(context, target, { count: 2, names: ['db1', 'db2', 'app'], layers: ['bare'] });
    const { spec, servers } = cluster;
    const [db1, db2, app] = cluster.network.all;
    spec.ssh.user = 'deploy';
    spec.replication.maxRetainedWal = '100MB';
    spec.pooler = { hosts: [app.address] };
    servers.db2.address = 'db2.test';
    expect(await faultsOf(cluster)).toEqual({});

    spec.postgres.extraPackages = ['no-such-package'];
    await db1.sh(
      `sed -i /db2.test/d /etc/hosts; mkdir -p /var/lib/postgresql; mount -t tmpfs -o size=100m tmpfs /var/lib/postgresql`,
    );
    // A container shares its clock with the workstation.
    await db2.sh(
      `printf '#!/bin/sh\\n/bin/date -d "+5 min" "$@"\\n' >/usr/local/bin/date; chmod +x /usr/local/bin/date`,
    );
    await app.sh(
      `systemd-run --quiet -p Type=exec perl -MIO::Socket::INET -e '@kept = IO::Socket::INET->new(LocalPort => 6432, Listen => 1); sleep'`,
    );
    await until('the port to be taken', () => app.sh('grep :1920 /proc/net/tcp'));
    await app.cutOff([db1.address]);
    expect(await faultsOf(cluster)).toEqual({
      'db1 packages': expect.stringContaining('have no no-such-package'),
      'db1 names': expect.stringContaining('cannot resolve db2.test'),
      'db1 disk': expect.stringMatching(/^failed: It has only 100/),
      'db2 packages': expect.stringContaining('have no no-such-package'),
      'db2 clock': expect.stringMatching(/^failed: It is (29\d|300) s ahead/),
      'pooler ports': expect.stringMatching(/6432 is taken by perl[^]*cannot reach db1 at .*firewall/),
    });
    expect(await db2.sh('ls -d /var/lib/pgsteady /var/lib/postgresql 2>/dev/null || :')).toBe('');

    await db1.sh('rm /etc/sudoers.d/deploy');
    await db2.sh('rm /etc/os-release; printf "ID=fedora\\nPRETTY_NAME=Fedora\\n" >/etc/os-release');
    await app.sh('rm /home/deploy/.ssh/authorized_keys');
    expect(await faultsOf(cluster)).toEqual({
      'db1 sudo': expect.stringContaining('Allow NOPASSWD'),
      'db2 distribution': expect.stringContaining('runs Fedora'),
      'pooler login': expect.stringContaining('Check ssh.user'),
    });

    const damaged = join(cluster.directory, 'damaged-key');
    writeFileSync(damaged, readFileSync(cluster.network.key, 'utf8').replace(/\n.*\n.*\n/, '\n'), { mode: 0o600 });
    spec.ssh.privateKey = { file: damaged };
    const { stdout, stderr } = await cluster.run('doctor', '--verbose');
    expect(stdout).toMatch(/ssh could not load the private key \((error in libcrypto|invalid format)\)/);
    expect(stderr).toMatch(/verbose: ssh to \S+ says: Load key[^]*verbose: the login to \S+ failed after \d+ ms/);
  },
);

test.for(hostTargets())('a cluster that runs on %s hosts is ready', async (target, context) => {
  const cluster = await unbuilt(context, target, { count: 1, names: ['db1', 'app'] });
  const hosts = [cluster.host('app').address];
  await cluster.build(({ spec }) =>
    Object.assign(spec, { pooler: { hosts }, loadBalancer: { hosts }, replication: { maxRetainedWal: '100MB' } }),
  );
  expect(await faultsOf(cluster)).toEqual({});
});
