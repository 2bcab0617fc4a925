// Patroni clusters that pgsteady did not build.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { stringify } from 'yaml';
import { until } from './process.ts';

export const ETCD_PASSWORD = 'canary-etcd-7731';

const DATA = '/var/lib/postgresql/17/main';

function put({ root }, path, text) {
  mkdirSync(dirname(join(root, path)), { recursive: true });
  writeFileSync(join(root, path), text);
}

/** What each has in its own way. The package makes Debian's clusters with its scripts, and Autobase with initdb. */
const LAYOUTS = {
  debian: {
    file: '/etc/patroni/17-main.yml',
    unit: 'patroni@17-main',
    config: {
      scope: '17-main',
      namespace: '/postgresql-common/',
      bootstrap: {
        method: 'pg_createcluster',
        pg_createcluster: { command: '/usr/share/patroni/pg_createcluster_patroni' },
      },
    },
    dcs: {},
    postgresql: {
      create_replica_method: ['pg_clonecluster'],
      pg_clonecluster: { command: '/usr/share/patroni/pg_clonecluster_patroni' },
      remove_data_directory_on_rewind_failure: true,
      remove_data_directory_on_diverged_timelines: true,
    },
    prepare: () => undefined,
  },
  autobase: {
    file: '/etc/patroni/patroni.yml',
    unit: 'patroni',
    hasEtcdUser: true,
    config: { scope: 'postgres-cluster', bootstrap: { initdb: ['data-checksums', { encoding: 'UTF8' }] } },
    dcs: { synchronous_mode: true, synchronous_node_count: 1, master_start_timeout: 300 },
    postgresql: {
      create_replica_methods: ['basebackup'],
      basebackup: { checkpoint: 'fast' },
      callbacks: { on_role_change: '/usr/bin/logger -t their-callback' },
    },
    prepare: (host) => {
      const lines = [
        '[Service]',
        'User=postgres',
        'ExecStart=/usr/bin/patroni /etc/patroni/patroni.yml',
        'KillMode=process',
      ];
      put(
        host,
        '/etc/systemd/system/patroni.service',
        [...lines, '[Install]', 'WantedBy=multi-user.target', ''].join('\n'),
      );
      return host.sh(`pg_createcluster --start-conf=manual 17 main >/dev/null; rm -r ${DATA}/*`);
    },
  },
};

async function startEtcd(host, hasUser) {
  const url = `http://${host.address}:2379`;
  await host.sh(
    `systemd-run etcd --data-dir /var/tmp/etcd --listen-client-urls ${url} --advertise-client-urls ${url} --bcrypt-cost 4`,
  );
  const post = (path, body) => host.sh(`curl -fsS -d '${JSON.stringify(body)}' ${url}/v3/${path}`);
  await until('etcd', () => post('maintenance/status', {}));
  if (!hasUser) return { host: `${host.address}:2379` };
  await post('auth/user/add', { name: 'root', password: ETCD_PASSWORD });
  await post('auth/role/add', { name: 'root' });
  await post('auth/user/grant', { user: 'root', role: 'root' });
  await post('auth/enable', {});
  return { hosts: `${host.address}:2379`, username: 'root', password: ETCD_PASSWORD };
}

/** Its members are pgnode-1 and so on, and etcd is on the host `store`. Gives the unit. */
export async function buildTheirPatroni(cluster, kind) {
  const { file, unit, config, dcs, postgresql, prepare, hasEtcdUser } = LAYOUTS[kind];
  const etcd3 = await startEtcd(cluster.host('store'), hasEtcdUser);
  const parameters = { shared_buffers: '16MB', max_connections: 80, work_mem: '6MB' };
  const hba = [
    'local all all peer',
    cluster.trust,
    'host all all samenet scram-sha-256',
    'host replication replicator samenet scram-sha-256',
  ];
  for (const name of Object.keys(cluster.places)) {
    const host = cluster.host(name);
    const login = (username) => ({ username, password: 'their-secret' });
    const whole = {
      ...config,
      name: name.replace('db', 'pgnode-'),
      etcd3,
      restapi: { listen: `${host.address}:8008`, connect_address: `${host.address}:8008` },
      bootstrap: {
        ...config.bootstrap,
        dcs: {
          ttl: 30,
          loop_wait: 2,
          retry_timeout: 10,
          ...dcs,
          postgresql: { use_pg_rewind: true, parameters, pg_hba: hba },
        },
      },
      postgresql: {
        listen: `${host.address},127.0.0.1:5432`,
        connect_address: `${host.address}:5432`,
        use_unix_socket: true,
        data_dir: DATA,
        bin_dir: cluster.binDir,
        config_dir: '/etc/postgresql/17/main',
        pgpass: '/var/lib/postgresql/17-main.pgpass',
        authentication: { superuser: login('postgres'), replication: login('replicator') },
        parameters: { unix_socket_directories: '/var/run/postgresql/' },
        ...postgresql,
      },
      tags: { nofailover: name === 'db3' },
    };
    put(host, file, stringify(whole));
    await prepare(host);
    await host.sh(`systemctl daemon-reload; systemctl --quiet enable --now ${unit}`);
    await until(`Patroni on ${name}`, () => cluster.value(name, 'select 1'), 120_000);
  }
  await until('the standbys', async () => Object.keys(await cluster.senders('db1')).length === 2);
  return { unit, file };
}
