// A CA of the test's own.
import { X509Certificate } from 'node:crypto';
import { appendFileSync, readFileSync, writeFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { must, until } from './process.ts';

/** Makes NAME.crt and NAME.key. With no `issuer` it is a root, and with no `hosts` a CA. */
export async function issue(directory, name, { issuer, hosts, days = 90 } = {}) {
  const openssl = (...args) => must('openssl', args, { cwd: directory });
  const names = hosts?.map((host) => `${isIP(host) ? 'IP' : 'DNS'}:${host}`).join(',');
  writeFileSync(
    join(directory, 'extensions'),
    names ? `subjectAltName=${names}\n` : 'basicConstraints=critical,CA:TRUE\n',
  );
  await openssl(
    'req',
    '-new',
    '-newkey',
    'ec',
    '-pkeyopt',
    'ec_paramgen_curve:P-256',
    '-nodes',
    '-keyout',
    `${name}.key`,
    '-subj',
    `/CN=${name}`,
    '-out',
    'request',
  );
  const signer = issuer
    ? ['-CA', issuer.certificate, '-CAkey', issuer.key, '-set_serial', String(Date.now())]
    : ['-signkey', `${name}.key`];
  await openssl(
    'x509',
    '-req',
    '-in',
    'request',
    '-days',
    String(days),
    '-extfile',
    'extensions',
    '-out',
    `${name}.crt`,
    ...signer,
  );
  const [certificate, key] = ['crt', 'key'].map((ending) => join(directory, `${name}.${ending}`));
  return { certificate, key, pem: readFileSync(certificate, 'utf8'), pair: { certificate, privateKey: { file: key } } };
}

/** The certificate that the target shows to a client which verifies it with `ca`. */
export async function certificateOf(cluster, target, ca) {
  const client = await cluster.connect({
    ...target,
    ssl: { ca, host: target.host ?? cluster.endpoint(target.server).host },
  });
  const { raw } = client.connection.stream.getPeerCertificate();
  await client.end();
  return new X509Certificate(raw);
}

const LINK = "select substring(conninfo from 'sslmode=(\\S+)') from pg_stat_wal_receiver where status = 'streaming'";

/** Has every standby dial again, which is when a certificate counts. Gives how each then verifies its upstream. */
export async function links(cluster) {
  const standbys = Object.keys(cluster.servers).filter((name) => name !== cluster.spec.primary);
  const modes = [];
  for (const name of standbys) {
    await cluster.sql(name, 'select pg_terminate_backend(pid, 5000) from pg_stat_wal_receiver');
    modes.push(await until(`${name} to stream`, () => cluster.value(name, LINK), 20_000));
  }
  return [...new Set(modes)].join();
}

/** Has the spec provide a certificate for each server, from an intermediate of a new root. */
export async function provide(cluster, name = 'root') {
  const root = await issue(cluster.directory, name);
  const issuer = await issue(cluster.directory, `${name}-intermediate`, { issuer: root });
  for (const server of Object.keys(cluster.servers)) {
    const leaf = await issue(cluster.directory, server, { issuer, hosts: [cluster.endpoint(server).host] });
    appendFileSync(leaf.certificate, issuer.pem);
    cluster.servers[server].tls = leaf.pair;
  }
  cluster.spec.tls = { mode: 'provided', ca: `${name}.crt` };
  return { root, issuer };
}
