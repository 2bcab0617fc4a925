// The other ways to run a cluster, each on a port of its own on the same three hosts.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { stringify } from 'yaml';
import { ROOT, must, until } from '../../test/support/process.ts';

/** pgsteady's own Patroni may be on the same hosts. */
const API_PORT = 8009;
const ETCD_PORT = 2389;
const BIN = '/usr/lib/postgresql/17/bin';

function sshConfig({ directory, network }) {
  const file = join(directory, 'ssh_config');
  const options = [
    'User root',
    `IdentityFile ${network.key}`,
    `UserKnownHostsFile ${network.knownHosts}`,
    'StrictHostKeyChecking accept-new',
  ];
  writeFileSync(
    file,
    [...options, 'LogLevel ERROR', 'ControlMaster auto', `ControlPath ${directory}/%h`, 'ControlPersist 600'].join(
      '\n',
    ),
  );
  return file;
}

export async function query(host, port, ...statements) {
  const client = new pg.Client({ host: host.address, port, user: 'postgres' }).on('error', () => {});
  await client.connect();
  try {
    let rows;
    for (const statement of statements) ({ rows } = await client.query(statement));
    return rows;
  } finally {
    await client.end();
  }
}

export function plainScript(cluster, verb, name, port, hosts) {
  const env = { SSH_CONFIG: sshConfig(cluster), CLIENTS: cluster.trust };
  return must(join(ROOT, 'bench/support/plain.sh'), [verb, name, `${port}`, ...hosts.map(({ address }) => address)], {
    env,
  });
}

function remote(cluster, host, script) {
  return must('ssh', ['-F', sshConfig(cluster), host.address, `cd /; ${script}`]);
}

function bySql(cluster, port) {
  const names = (on) => `alter system set synchronous_standby_names = '${on ? 'ANY 1 (*)' : ''}'`;
  return (on) =>
    Promise.all(cluster.network.all.map((host) => query(host, port, names(on), 'select pg_reload_conf()')));
}

export async function script(cluster, port) {
  await plainScript(cluster, 'build', 'plain', port, cluster.network.all);
  return {
    port,
    setSynchronous: bySql(cluster, port),
    switchover: (hosts) => plainScript(cluster, 'switchover', 'plain', port, hosts),
  };
}

export async function repmgr(cluster, port) {
  const hosts = cluster.network.all;
  const [data, config] = ['/var/lib/postgresql/repmgr', '/etc/repmgr.conf'];
  const as = (host, command) => remote(cluster, host, `runuser -u postgres -- ${command}`);
  for (const [index, host] of hosts.entries()) {
    const lines = [
      `node_id=${index + 1}`,
      `node_name='${host.name}'`,
      `data_directory='${data}'`,
      `pg_bindir='${BIN}'`,
      'use_replication_slots=yes',
    ];
    const link = [
      `conninfo='host=${host.address} port=${port} user=postgres dbname=postgres'`,
      "ssh_options='-q -o StrictHostKeyChecking=no'",
      `pg_ctl_options='-l ${data}.log'`,
    ];
    await host.sh(`cat >${config} <<'END'\n${[...lines, ...link].join('\n')}\nEND
      cd ~postgres; mkdir .ssh; cp /root/.ssh/authorized_keys .ssh/
      echo '${readFileSync(cluster.network.key, 'utf8')}' >.ssh/id_ed25519; chmod 600 .ssh/*; chown -R postgres: .ssh`);
  }
  await as(hosts[0], `${BIN}/initdb --data-checksums -D ${data}`);
  await hosts[0].sh(`cd ${data}; printf 'host %s postgres samenet trust\\n' all replication >>pg_hba.conf
    printf '%s\\n' "listen_addresses='*'" port=${port} shared_buffers=16MB wal_retrieve_retry_interval=100ms archive_mode=on "archive_command='/bin/true'" >>postgresql.conf`);
  const start = `${BIN}/pg_ctl start -D ${data} -l ${data}.log`;
  await as(hosts[0], start);
  await as(hosts[0], `repmgr -f ${config} primary register`);
  for (const host of hosts.slice(1)) {
    await as(
      host,
      `repmgr -f ${config} -h ${hosts[0].address} -p ${port} -U postgres -d postgres standby clone --fast-checkpoint`,
    );
    await as(host, start);
    await as(host, `repmgr -f ${config} standby register --wait-sync`);
  }
  return {
    port,
    setSynchronous: bySql(cluster, port),
    switchover: ([, next]) => as(next, `repmgr -f ${config} standby switchover --siblings-follow`),
  };
}

/** Calls the gateway of the etcd that `patroni` has started on that host. */
export async function askPeersEtcd({ address }, path, body = {}) {
  return (
    await fetch(`http://${address}:${ETCD_PORT}/v3/${path}`, { method: 'POST', body: JSON.stringify(body) })
  ).json();
}

async function startEtcd(hosts) {
  const url = ({ address }, port) => `http://${address}:${port}`;
  const members = hosts.map((host) => `${host.name}=${url(host, ETCD_PORT + 1)}`).join();
  for (const host of hosts) {
    const [clients, peers] = [url(host, ETCD_PORT), url(host, ETCD_PORT + 1)];
    await host.sh(`systemd-run etcd --name ${host.name} --data-dir /var/tmp/etcd --initial-cluster ${members} \\
      --listen-client-urls ${clients} --advertise-client-urls ${clients} \\
      --listen-peer-urls ${peers} --initial-advertise-peer-urls ${peers}`);
  }
}

export async function patroni(cluster, port, hosts = cluster.network.all, etcdHosts = [hosts[2]]) {
  await startEtcd(etcdHosts);
  for (const { name, address, root } of hosts) {
    const login = (username) => ({ username, password: 'secret' });
    const api = `${address}:${API_PORT}`;
    const parameters = { shared_buffers: '16MB', wal_retrieve_retry_interval: '100ms' };
    const config = {
      scope: 'bench',
      name,
      restapi: { listen: api, connect_address: api },
      etcd3: { hosts: etcdHosts.map(({ address }) => `${address}:${ETCD_PORT}`) },
      bootstrap: { dcs: { postgresql: { parameters } }, initdb: ['data-checksums'] },
      postgresql: {
        listen: `*:${port}`,
        connect_address: `${address}:${port}`,
        data_dir: '/var/lib/postgresql/patroni',
        bin_dir: BIN,
        basebackup: { checkpoint: 'fast' },
        authentication: { superuser: login('postgres'), replication: login('replicator') },
        pg_hba: ['local all all trust', 'host all all samenet trust', 'host replication all samenet trust'],
      },
    };
    writeFileSync(join(root, 'etc/patroni.yml'), stringify(config));
    await cluster.sh(name, 'systemd-run --uid postgres patroni /etc/patroni.yml');
    await until(`Patroni on ${name}`, () => query({ address }, port, 'select'));
  }
  const control = (args) => remote(cluster, hosts[0], `patronictl -c /etc/patroni.yml ${args}`);
  const members = async () => (await (await fetch(`http://${hosts[0].address}:${API_PORT}/cluster`)).json()).members;
  let synchronous = false;
  return {
    port,
    setSynchronous: (on) => control(`edit-config --force -s synchronous_mode=${(synchronous = on) && 'quorum'}`),
    /** Each member takes the settings up in its next loop, and saves them then. */
    configure: async (settings) => {
      const options = Object.entries(settings).map(([name, value]) => `-s ${name}=${value}`);
      await control(`edit-config --force -s postgresql.use_pg_rewind=true ${options.join(' ')}`);
      for (const host of hosts)
        await until(`Patroni on ${host.name} to take its settings`, async () => {
          const saved = JSON.parse(await host.sh('cat /var/lib/postgresql/patroni/patroni.dynamic.json'));
          return Object.entries(settings).every(([name, value]) => saved[name] === value);
        });
    },
    leader: async () => cluster.host((await members()).find(({ role }) => role === 'leader').name),
    ready: async () => {
      const role = synchronous ? 'quorum_standby' : 'replica';
      const all = await members();
      if (all.filter((member) => member.role === role && member.state === 'streaming').length === 2) return true;
      throw new Error(all.map((member) => `${member.name}: ${member.role}, ${member.state}`).join('; '));
    },
    switchover: ([old, next]) => control(`switchover --force --leader ${old.name} --candidate ${next.name}`),
  };
}

/** For each port: from cutting the host's link to the first commit on any of the others, each tried every 25 ms. */
export async function outage(host, others, ...ports) {
  await host.cutOff();
  const start = performance.now();
  const untilCommit = async (port) => {
    let over = false;
    await Promise.any(
      others.map((other) =>
        until('a commit', () => over || query(other, port, 'insert into gaps default values'), 120_000),
      ),
    );
    over = true;
    return performance.now() - start;
  };
  const times = await Promise.all(ports.map(untilCommit));
  await host.reconnect();
  return times;
}
