import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { certificateOf, issue, links, provide } from '../support/certificates.ts';
import { built, isFull, serversOf, targets } from '../support/cluster.ts';

const ENCRYPTED = 'select array(select ssl from pg_stat_replication join pg_stat_ssl using (pid))';

function stopProviding(cluster, mode) {
  for (const server of Object.values(cluster.servers)) delete server.tls;
  cluster.spec.tls = { mode };
}

test.for(targets('local'))('a running cluster on %s moves between the modes of TLS', async (target, context) => {
  const cluster = await built(context, target);
  const writer = await cluster.writer();
  const started = await cluster.startTimes();
  const ca = (await cluster.run('ca')).stdout;
  const first = await certificateOf(cluster, { server: 'db2' }, ca);
  expect([first.issuer, await links(cluster), await cluster.value('db1', ENCRYPTED)]).toEqual([
    'O=pgsteady\nCN=orders CA',
    'verify-full',
    [true, true],
  ]);

  const receivers = () => cluster.onEach('select pid from pg_stat_wal_receiver');
  const before = await receivers();
  const { root } = await provide(cluster);
  await cluster.apply();
  expect(await receivers()).toEqual(before);
  expect((await certificateOf(cluster, { server: 'db1' }, root.pem)).subject).toBe('CN=db1');
  await expect(certificateOf(cluster, { server: 'db1' }, ca)).rejects.toThrow(/certificate/);
  expect([await links(cluster), await cluster.sh('db2', `cat '${cluster.stateDir('db2')}/tls/trust.crt'`)]).toEqual([
    'verify-full',
    root.pem.trim(),
  ]);
  await cluster.expectSettled();

  stopProviding(cluster, 'off');
  await cluster.apply();
  expect([await cluster.onEach('show ssl'), await links(cluster)]).toEqual([['off', 'off', 'off'], 'prefer']);
  await cluster.expectSettled();

  stopProviding(cluster, 'managed');
  await cluster.apply();
  expect([(await cluster.run('ca')).stdout, await links(cluster)]).toEqual([ca, 'verify-full']);
  expect(await cluster.startTimes()).toEqual(started);

  // A standby that cannot be told of a new root would be shut out by it.
  await provide(cluster);
  cluster.servers.db3.maintenance = true;
  expect(await cluster.fails()).toContain('until db3 can be told to trust their new root');
  expect(await links(cluster)).toBe('verify-full');
  await writer.verify('db1');
});

test.runIf(isFull)('a certificate is renewed 30 days ahead, by a reload, and check watches it', async (context) => {
  const cluster = await built(context, 'local', { count: 2 });
  const directory = `${cluster.stateDir('db1')}/tls`;
  const authority = { certificate: `${directory}/authority.pem`, key: `${directory}/authority.pem` };
  const shorten = async (days) => {
    const { key, pem } = await issue(cluster.directory, 'short', {
      issuer: authority,
      hosts: ['127.0.0.1', 'localhost'],
      days,
    });
    writeFileSync(`${directory}/server.pem`, readFileSync(key, 'utf8') + pem);
  };
  await shorten(32);
  await cluster.expectSettled();
  expect((await cluster.run('check')).stdout).not.toMatch(/WARNING.*certificate/);
  await shorten(5);
  expect(await cluster.run('check')).toMatchObject({
    code: 2,
    stdout: expect.stringContaining('the certificate of db1 expires in 5 d'),
  });
  await shorten(29);
  const [started, ca] = [await cluster.startTimes(), (await cluster.run('ca')).stdout];
  const old = await certificateOf(cluster, { server: 'db1' }, ca);
  expect((await cluster.plan()).steps).toMatchObject([
    { server: 'db1', action: 'certificate', impact: 'reload', reason: expect.stringContaining('it expires on') },
  ]);
  await cluster.apply();
  await expect
    .poll(async () => (await certificateOf(cluster, { server: 'db1' }, ca)).serialNumber)
    .not.toBe(old.serialNumber);
  expect([await cluster.startTimes(), await links(cluster)]).toEqual([started, 'verify-full']);

  await cluster.sh('db2', `rm -r '${cluster.stateDir('db2')}/tls'`);
  cluster.spec.tls = { names: ['db.example.invalid'] };
  expect(serversOf(await cluster.apply(), 'certificate').sort()).toEqual(['db1', 'db2']);
  await expect
    .poll(async () => (await certificateOf(cluster, { server: 'db2' }, ca)).subjectAltName)
    .toContain('DNS:db.example.invalid');
  expect(await links(cluster)).toBe('verify-full');
});

test('a provided certificate is checked while planning, and a client logs in with its own', async (context) => {
  const cluster = await built(context, 'local', { count: 1 });
  const { directory } = cluster;
  const { root, issuer } = await provide(cluster);
  const good = cluster.servers.db1.tls;
  const leaf = async (options) =>
    (await issue(directory, 'bad', { issuer: root, hosts: ['127.0.0.1'], ...options })).pair;
  for (const [make, message] of [
    [
      () => ({ ...good, privateKey: { file: root.key } }),
      'servers.db1.tls.privateKey is not the key of servers.db1.tls.certificate',
    ],
    [() => ({ ...good, privateKey: { file: root.certificate } }), 'servers.db1.tls.privateKey is not a key in PEM'],
    [() => ({ ...good, certificate: root.key }), 'servers.db1.tls.certificate holds no certificate'],
    [() => leaf({ issuer }), 'does not lead to a root in tls.ca'],
    [() => leaf({ hosts: ['other.invalid'] }), 'is not for 127.0.0.1. It names DNS:other.invalid'],
    [() => leaf({ days: -1 }), 'servers.db1.tls.certificate expired on'],
  ]) {
    cluster.servers.db1.tls = await make();
    expect(await cluster.plan()).toMatchObject({
      steps: [],
      refusals: [{ message: expect.stringContaining(message) }],
    });
  }

  const clients = await issue(directory, 'clients');
  cluster.servers.db1.tls = good;
  cluster.spec.tls.clientCa = clients.pem;
  cluster.spec.roles = { app: {} };
  cluster.spec.postgres.hba.push('hostssl all app 127.0.0.1/32 cert map=services');
  cluster.spec.postgres.ident = [{ map: 'services', system: 'billing', user: 'app' }];
  await cluster.apply();
  const as = async (name, signer) => {
    const { pem, key } = await issue(directory, name, { issuer: signer, hosts: [name] });
    const ssl = { ca: root.pem, host: '127.0.0.1', cert: pem, key: readFileSync(key) };
    return cluster
      .value({ server: 'db1', user: 'app', database: 'postgres', ssl }, 'select current_user')
      .catch(() => 'refused');
  };
  expect([await as('billing', clients), await as('stranger', clients), await as('billing', root)]).toEqual([
    'app',
    'refused',
    'refused',
  ]);
  expect(readFileSync(join(cluster.stateDir('db1'), 'journal.jsonl'), 'utf8')).not.toContain('PRIVATE');
  await cluster.expectSettled();
});
