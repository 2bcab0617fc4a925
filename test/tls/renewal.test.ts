// Certificates that must last with nobody applying.
import { X509Certificate } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { certificateOf, issue, links, provide } from '../support/certificates.ts';
import { built, hostTargets, isFull, serversOf } from '../support/cluster.ts';
import { must } from '../support/process.ts';
import { application, proxied, through } from '../support/proxies.ts';

const TLS = '/var/lib/pgsteady/orders/tls';
const POOLER_TLS = '/var/lib/pgsteady/pooler@orders/tls';
const UNIT = 'pgsteady-orders-certificate';

const yearsLeft = ({ validTo }) => Math.round((Date.parse(validTo) - Date.now()) / (365 * 86_400_000));
const fileOn = (cluster, name, path) => join(cluster.network ? cluster.host(name).root : '/', path);

/** Gives the machine a certificate from the cluster's CA with only so many days left. */
async function age(cluster, name, days, directory = TLS) {
  const authority = fileOn(cluster, 'db1', `${TLS}/authority.pem`);
  const { key, pem } = await issue(cluster.directory, 'aged', {
    issuer: { certificate: authority, key: authority },
    hosts: [cluster.host(name).address, 'localhost', '127.0.0.1'],
    days,
  });
  writeFileSync(fileOn(cluster, name, `${directory}/server.pem`), readFileSync(key, 'utf8') + pem);
}

/** Signs the CA again, so that it ends in so many days. Gives that root. */
async function ageAuthority(cluster, days) {
  const files = (name) =>
    Object.keys(cluster.servers).map((server) => fileOn(cluster, server, `${cluster.stateDir(server)}/tls/${name}`));
  const [first] = files('authority.pem');
  const root = await must('openssl', ['x509', '-in', first, '-signkey', first, '-days', String(days)]);
  const key = await must('openssl', ['pkey', '-in', first]);
  for (const file of files('authority.pem')) writeFileSync(file, key + root);
  for (const file of files('trust.crt')) writeFileSync(file, root);
  return root;
}

/** Runs what the timer would, and says whether that went well. */
async function fire(cluster, name) {
  return (await cluster.host(name).try(`systemctl start "$(systemctl show -P Unit ${UNIT}.timer)"`)).code === 0;
}

test.for(hostTargets())(
  'servers on %s renew their own certificates, and a pooler gets ten years and no CA key',
  async (target, context) => {
    const cluster = await proxied(context, target, ['pooler'], { count: 2 });
    const served = (server) => certificateOf(cluster, { server }, cluster.ca);
    const pooled = () => certificateOf(cluster, through(cluster, 6432), cluster.ca);
    const events = async () => (await cluster.run('events')).stdout;
    const timers = (name) => cluster.sh(name, `systemctl list-timers --no-legend ${UNIT}.timer`);
    const app = await application(cluster, through(cluster, 6432));
    const [started, first] = [await cluster.startTimes(), await served('db1')];
    expect([yearsLeft(first), yearsLeft(await pooled())]).toEqual([2, 10]);
    expect(await timers('db2')).toMatch(/^\w+ \d{4}-\d\d-\d\d 00:00:00/);
    const keyLine = (await cluster.sh('db1', `cat ${TLS}/authority.pem`)).split('\n')[1];
    const holders = (name) => cluster.sh(name, `grep -rlF -- '${keyLine}' /var/lib/pgsteady /etc /run /tmp || :`);
    expect([await holders('db2'), await holders('app')]).toEqual([`${TLS}/authority.pem`, '']);

    expect([await fire(cluster, 'db1'), (await served('db1')).serialNumber]).toEqual([true, first.serialNumber]);
    await age(cluster, 'db1', -1);
    await age(cluster, 'db2', 100);
    for (const name of ['db1', 'db2']) {
      await cluster.sql(name, 'select pg_reload_conf()');
      await expect.poll(() => served(name).then(yearsLeft, () => 0)).toBe(0);
      expect(await fire(cluster, name)).toBe(true);
      await expect.poll(() => served(name).then(yearsLeft)).toBe(2);
    }
    expect((await served('db1')).subjectAltName).toBe(first.subjectAltName);
    expect([await links(cluster), await cluster.startTimes()]).toEqual(['verify-full', started]);
    expect(await events()).toMatch(/db2 .*renewed until/);
    await cluster.expectSettled();

    // The first release made no timer, and gave a pooler two years.
    await cluster.sh('db1', `systemctl disable -q --now ${UNIT}.timer; rm /etc/systemd/system/${UNIT}.* ${TLS}/renew`);
    await cluster.sh('db2', `systemctl stop ${UNIT}.timer`);
    await age(cluster, 'app', 730, POOLER_TLS);
    const aged = await pooled();
    expect((await cluster.plan()).steps).toMatchObject([
      { action: 'certificate', impact: 'reload', changes: [] },
      { server: 'db1', action: 'renewal', impact: 'none', changes: [] },
      { server: 'db2', action: 'renewal', impact: 'none', changes: [] },
    ]);
    await cluster.apply();
    await expect.poll(async () => (await pooled()).serialNumber).not.toBe(aged.serialNumber);
    expect([await timers('db1'), await timers('db2')]).toEqual(Array(2).fill(expect.stringContaining('00:00:00')));
    await app.verify();
    if (!isFull) return;

    await cluster.sh('db2', `rm ${TLS}/server.pem; mv ${TLS}/authority.pem /root`);
    expect(await fire(cluster, 'db2')).toBe(false);
    expect(await events()).toMatch(/db2 .*it could not be renewed/);
    await cluster.sh('db2', `mv /root/authority.pem ${TLS}`);
    expect([await fire(cluster, 'db2'), await cluster.sh('db2', `stat -c '%U %a' ${TLS}/server.pem`)]).toEqual([
      true,
      'postgres 600',
    ]);

    await ageAuthority(cluster, 100);
    expect(await fire(cluster, 'db1')).toBe(false);
    expect(await events()).toContain("the cluster's CA ends on");
    await cluster.apply();
    expect([await fire(cluster, 'db1'), yearsLeft(await pooled())]).toEqual([true, 10]);

    // A timer that an interrupted apply has left must not replace a certificate that the spec provides.
    const script = await cluster.sh('db1', `cat ${TLS}/renew`);
    delete cluster.spec.pooler;
    await cluster.apply();
    const { root } = await provide(cluster);
    expect(serversOf(await cluster.apply(), 'renewal').sort()).toEqual(['db1', 'db2']);
    await cluster.sh('db1', script);
    expect([await timers('db1'), (await certificateOf(cluster, { server: 'db1' }, root.pem)).subject]).toEqual([
      '',
      'CN=db1',
    ]);
    await cluster.expectSettled();
  },
);

test.for(hostTargets())('a %s server that leaves, or is purged, keeps no timer', async (target, context) => {
  const cluster = await built(context, target, { count: 2 });
  const units = (name) => cluster.sh(name, `find /etc/systemd/system -name '${UNIT}.*' | wc -l`);
  expect([await units('db1'), await units('db2')]).toEqual(['3', '3']);
  delete cluster.servers.db2;
  cluster.spec.replication = {};
  cluster.spec.onDelete = 'purge';
  const { refusals } = await cluster.plan();
  await cluster.apply(...refusals.flatMap(({ token }) => ['--allow', token]));
  expect([await units('db1'), await units('db2')]).toEqual(['3', '0']);
  const token = /purge:\S+/.exec((await cluster.run('destroy', '--yes')).stdout)[0];
  expect([(await cluster.run('destroy', '--yes', '--allow', token)).code, await units('db1')]).toEqual([0, '0']);
});

test.runIf(isFull).for([20, -1])('a CA with %d days left is extended under its key', async (days, context) => {
  const cluster = await built(context, 'local', { count: 2 });
  expect(yearsLeft(await certificateOf(cluster, { server: 'db1' }, (await cluster.run('ca')).stdout))).toBe(10);
  const old = await ageAuthority(cluster, days);
  expect((await cluster.plan()).warnings).toContainEqual({ message: expect.stringContaining('give them the new one') });
  await cluster.apply();
  const ca = (await cluster.run('ca')).stdout;
  expect([yearsLeft(new X509Certificate(ca)), await links(cluster)]).toEqual([30, 'verify-full']);
  // A client that holds the old root goes on until that ends.
  for (const root of days > 0 ? [ca, old] : [ca])
    expect((await certificateOf(cluster, { server: 'db2' }, root)).issuer).toContain('CN=orders CA');
  await cluster.expectSettled();
});
