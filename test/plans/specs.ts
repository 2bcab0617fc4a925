// The example specs, and edits of the one with every capability. Nothing here dials a host.
import { readFileSync, readdirSync } from 'node:fs';
import { parse } from 'yaml';
import { parseSpec, readSpec } from '../../src/cluster/spec.ts';

const documentIn = (file) => parse(readFileSync(file, 'utf8').replace('CLIENTS', '198.51.100.0/24'));

const PAIR = { certificate: '/keys/server.crt', privateKey: { file: '/keys/server.key' } };

function withoutBackups(document) {
  delete document.backup;
  delete document.servers.rewind.cloneFrom;
}

const EDITS = {
  'as it is': () => undefined,
  'no backups': (document) => (withoutBackups(document), delete document.archive),
  'an archive directory': (document) => (
    withoutBackups(document),
    (document.archive = { directory: '/mnt/wal', keep: '7d' })
  ),
  'an archive command': (document) => (
    withoutBackups(document),
    (document.archive = { command: 'push %p', restoreCommand: 'get %f %p', environment: { TOKEN: { env: 'TOKEN' } } })
  ),
  'a bucket': ({ backup }) => (backup.repository = { s3: { bucket: 'backups', instanceRole: true } }),
  'less retention': ({ backup }) => Object.assign(backup, { retention: { age: '2d' }, from: 'standby' }),
  'a restore': (document) => (document.restore = { from: { name: 'old', repository: { host: 'old.test' } } }),
  'no proxies': (document) => (delete document.pooler, delete document.loadBalancer),
  'other proxies': ({ pooler, loadBalancer }) => ((pooler.hosts = ['app2.test', 'app3.test']), loadBalancer.readPort++),
  'a pooler port': ({ pooler }) => (pooler.port = 6433),
  'no failover': (document) => delete document.failover,
  'a witness': ({ failover }) => (failover.witness = 'witness.test'),
  'another witness': ({ failover }) => Object.assign(failover, { witness: 'other.test', detectAfter: '5s' }),
  Patroni: (document) => (document.failover = { manager: 'patroni', witness: 'witness.test', rejoin: 'automatic' }),
  'no TLS': (document) => (document.tls = { mode: 'off' }),
  'provided certificates': (document) => (document.tls = { mode: 'provided', ca: '/keys/ca.crt', ...PAIR }),
  'more names': (document) => (document.tls = { names: ['orders.test'], clientCa: '/keys/clients.crt' }),
  'no roles': (document) => (delete document.roles, delete document.databases),
  'a drop': ({ roles, databases }) => ((roles.analysts = { ensure: 'absent' }), (databases.audit = { locale: 'C' })),
  'a limit on postgres': ({ databases }) => (databases.postgres = { connectionLimit: 5 }),
  'secret settings': ({ postgres, roles, notify }) => {
    postgres.settings['app.token'] = { env: 'TOKEN' };
    roles.app.databases = { orders: { settings: { 'app.audit': true, 'app.key': { env: 'KEY' } } } };
    notify.environment = { HOOK: { env: 'HOOK' } };
  },
  'a minor version': ({ postgres }) => Object.assign(postgres, { minorVersion: '17.6', extraPackages: ['postgis'] }),
  'a higher limit': ({ postgres }) => (postgres.settings.max_connections = 500),
  'a restart by switchover': (document) => {
    document.rollout = { primaryRestart: 'switchover' };
    document.postgres.settings.shared_buffers = '64MB';
  },
  'another primary': (document) => (document.primary = 'db2'),
  'another port': ({ postgres }) => (postgres.port = 5433),
  'a replaced standby': ({ servers, replication }) => {
    delete servers.db2;
    servers.db4 = { host: 'db4.test', cloneFrom: { backup: 'latest' } };
    replication.synchronous.standbys = ['db1', 'db3', 'db4'];
  },
  maintenance: ({ servers }) => (servers.db3.maintenance = true),
  'no events': (document) => delete document.notify,
};

/** By name. Any of them can be applied to a cluster that matches another. */
export function editsOfWholeCluster() {
  return Object.entries(EDITS).map(([name, edit]) => {
    const document = documentIn('test/fixtures/whole.yaml');
    edit(document);
    return [name, parseSpec({ document })] as const;
  });
}

export function exampleSpecs(moreFiles = []) {
  const files = [
    ...readdirSync('stacks').map((name) => `stacks/${name}`),
    'test/fixtures/every-key.yaml',
    ...moreFiles,
  ];
  const ofRelease = Object.entries(documentIn('test/fixtures/release-specs.yaml'));
  return [
    ...files.map((file) => [file, readSpec(file)] as const),
    ...ofRelease.map(([name, { spec }]) => [name, parseSpec({ document: spec })] as const),
  ];
}
