// Real hosts with systemd, sshd and apt: overlays of one tree, booted by systemd-nspawn, on a bridge of their own.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import {
  copyFileSync,
  existsSync,
  mkdirSync,
  readFileSync,
  readdirSync,
  rmSync,
  rmdirSync,
  writeFileSync,
} from 'node:fs';
import { connect } from 'node:net';
import { basename, join } from 'node:path';
import { must, run, scratchDirectory, until } from './process.ts';

/** Set by scripts/test.sh, which also puts the tests in a network namespace with no way out. */
export const TREES = process.env.PGSTEADY_TEST_TREES;
export const MAJOR = { bookworm: 15, trixie: 17 };

const shell = (script) => must('bash', ['-ec', script]);
let networks = 0;

function cgroupRoot() {
  return /^\S+ (\S+) cgroup2 /m.exec(readFileSync('/proc/mounts', 'utf8'))[1];
}

function removeCgroup(path) {
  for (const entry of readdirSync(path, { withFileTypes: true }))
    if (entry.isDirectory()) removeCgroup(join(path, entry.name));
  rmdirSync(path);
}

export class TestHost {
  constructor(network, name, index, release, layers) {
    Object.assign(this, { network, name, release, layers, address: `${network.prefix}.${10 + index}` });
    this.link = `${network.bridge}h${index}`;
    this.directory = join(network.directory, name);
    this.root = join(this.directory, 'root');
    // Each systemd needs a tree of its own, or one host would stop another's services.
    this.cgroup = join(cgroupRoot(), `${basename(network.directory)}-${name}`);
  }

  async create() {
    const { link, address, network } = this;
    await shell(`
      ip netns add ${link}
      ip link add ${link} type veth peer name eth0 netns ${link}
      ip link set ${link} master ${network.bridge} up
      ip -n ${link} address add ${address}/24 dev eth0
      ip -n ${link} link set eth0 up
      ip -n ${link} link set lo up`);
    await this.image();
  }

  async image() {
    const { directory, root, network } = this;
    const lower = this.layers.map((layer) => join(TREES, this.release, layer)).join(':');
    await shell(`
      mkdir -p ${directory}/{upper,work,root}
      mount -t overlay overlay -o lowerdir=${lower},upperdir=${directory}/upper,workdir=${directory}/work ${root}
      [ -e ${directory}.key ] || ssh-keygen -q -t ed25519 -N '' -f ${directory}.key
      cp ${directory}.key ${root}/etc/ssh/ssh_host_ed25519_key
      cp ${directory}.key.pub ${root}/etc/ssh/ssh_host_ed25519_key.pub`);
    for (const home of ['root', 'home/deploy']) {
      mkdirSync(join(root, home, '.ssh'), { recursive: true });
      copyFileSync(`${network.key}.pub`, join(root, home, '.ssh/authorized_keys'));
    }
    writeFileSync(join(root, 'etc/hostname'), `${this.name}\n`);
    const peers = network.all.map(({ name, address }) => `${address} ${name}.test\n`);
    writeFileSync(join(root, 'etc/hosts'), `127.0.0.1 localhost\n127.0.1.1 ${this.name}\n${peers.join('')}`);
  }

  async boot() {
    mkdirSync(this.cgroup);
    const nspawn = `echo $$ >${this.cgroup}/cgroup.procs
      exec systemd-nspawn -q -b -D ${this.root} -M ${this.link} --register=no --keep-unit --link-journal=no \
        --network-namespace-path=/run/netns/${this.link} --resolv-conf=off --timezone=off --console=passive ${this.binds ?? ''}`;
    const env = { PATH: process.env.PATH, SYSTEMD_NSPAWN_UNIFIED_HIERARCHY: '1', SYSTEMD_NSPAWN_LOCK: '0' };
    // A /run of its own, since what a killed systemd-nspawn leaves there would stop the next boot.
    const ownRun = `mkdir -p /run/systemd/nspawn; mount -t tmpfs tmpfs /run/systemd/nspawn\n`;
    this.nspawn = spawn('unshare', ['--mount', 'bash', '-ec', ownRun + nspawn], { stdio: 'ignore', env });
    await until(`sshd on ${this.name}`, async () => {
      const socket = connect(22, this.address);
      await once(socket, 'data').finally(() => socket.destroy());
      return (await this.try('test ! -e /run/nologin')).code === 0;
    });
  }

  /** Throws if the host is not running. */
  get initPid() {
    const { pid } = this.nspawn;
    const child = execFileSync('pgrep', ['--oldest', '--parent', String(pid)], { encoding: 'utf8' });
    return Number(child);
  }

  /** Runs a script as root on the host, by no way that pgsteady uses. */
  try(script) {
    const namespaces = ['--target', String(this.initPid), '--mount', '--uts', '--ipc', '--net', '--pid'];
    return run('nsenter', [...namespaces, 'env', '-i', 'PATH=/usr/sbin:/usr/bin', 'bash', '-ec', script]);
  }

  async sh(script) {
    const { code, stdout, output } = await this.try(script);
    if (code !== 0) throw new Error(`On ${this.name}, ${script} ended with ${code}:\n${output}`);
    return stdout.trim();
  }

  /** Kills every process at once. */
  async powerOff() {
    if (!this.nspawn) return;
    const exited = once(this.nspawn, 'exit');
    process.kill(this.initPid, 'SIGKILL');
    await exited;
    await this.clearAway();
  }

  /** A host that reboots by itself only ends, so it is booted from here. */
  async comesBackFromReboot() {
    await once(this.nspawn, 'exit');
    await this.clearAway();
    await this.boot();
  }

  private async clearAway() {
    this.nspawn = undefined;
    await until('the host to be gone', () => removeCgroup(this.cgroup) ?? true);
    // On a machine with both versions of cgroups, systemd-nspawn makes a twin in the older.
    const twin = join('/sys/fs/cgroup/systemd', basename(this.cgroup));
    if (existsSync(twin)) removeCgroup(twin);
  }

  async wipe() {
    await this.powerOff();
    await run('umount', ['--lazy', this.root]);
    rmSync(this.directory, { recursive: true, force: true });
  }

  /** A new system, with the same host key. */
  async reimage() {
    await this.wipe();
    await this.image();
    await this.boot();
  }

  /** Stops every process where it is, or lets them go on. The kernel still takes their packets. */
  freeze(frozen = true) {
    writeFileSync(join(this.cgroup, 'cgroup.freeze'), frozen ? '1' : '0');
  }

  /** Drops every packet between this host and these addresses; by default, all others. */
  async cutOff(addresses = [`${this.network.prefix}.0/24`], { incoming = true } = {}) {
    const peers = `{ ${addresses.join(', ')} }`;
    const rules = `table ip cut {
      chain in { type filter hook input priority 0; iif eth0 ip saddr ${peers} ${incoming ? 'drop' : 'accept'}; }
      chain out { type filter hook output priority 0; oif eth0 ip daddr ${peers} drop; }
    }`;
    await must('ip', ['netns', 'exec', this.link, 'nft', '-f', '-'], { input: `${rules}\n` });
  }

  async reconnect() {
    await must('ip', ['netns', 'exec', this.link, 'nft', 'flush', 'ruleset']);
  }
}

export class TestNetwork {
  directory = scratchDirectory();
  key = join(this.directory, 'key');
  knownHosts = join(this.directory, 'known_hosts');
  prefix = `10.${200 + Number(process.env.VITEST_POOL_ID ?? 0)}.${networks++}`;
  bridge = `b${this.prefix.slice(3).replace('.', 'n')}`;
  /** The tests' own address. */
  workstation = `${this.prefix}.1`;
  hosts = {};

  get all() {
    return Object.values(this.hosts);
  }

  /** `release` is a Debian suite, or a function from a host's name to one. `layers` is topmost first. */
  static async boot(release, names, layers = ['installed', 'bare']) {
    if (!TREES) throw new Error('Test hosts are made only under scripts/test.sh, as root.');
    const network = new TestNetwork();
    const { bridge, workstation, key } = network;
    await shell(`
      ip link add ${bridge} type bridge
      ip address add ${workstation}/24 dev ${bridge}
      ip link set ${bridge} up
      ssh-keygen -q -t ed25519 -N '' -f ${key}`);
    for (const [index, name] of names.entries()) {
      network.hosts[name] = new TestHost(
        network,
        name,
        index,
        typeof release === 'string' ? release : release(name),
        layers,
      );
    }
    await Promise.all(network.all.map((host) => host.create().then(() => host.boot())));
    return network;
  }

  /** Boots every host again with one directory that they all see, as they would an NFS mount. */
  async share(path) {
    mkdirSync(join(this.directory, 'shared'));
    for (const host of this.all) host.binds = `--bind=${this.directory}/shared:${path}`;
    await Promise.all(this.all.map((host) => host.powerOff().then(() => host.boot())));
  }

  async destroy() {
    await Promise.all(
      this.all.map((host) =>
        host.wipe().then(() => shell(`ip link delete ${host.link}; ip netns delete ${host.link}`)),
      ),
    );
    await shell(`ip link delete ${this.bridge}`);
    rmSync(this.directory, { recursive: true, force: true });
  }
}
