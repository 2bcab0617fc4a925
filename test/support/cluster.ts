// A cluster under test: its spec, the built command, and ways to ask the servers directly.
import { randomInt } from 'node:crypto';
import { existsSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pg from 'pg';
import { expect, onTestFinished } from 'vitest';
import { stringify } from 'yaml';
import { localInstallations } from '../../src/host/local.ts';
import { MAJOR, TREES, TestNetwork } from './hosts.ts';
import { CLI, isRoot, must, scratchDirectory, start, until } from './process.ts';
import { schemaErrors } from './schemas.ts';
import { isFull } from './suite.ts';
import { Writer } from './writer.ts';

export { isFull };
export const hasHosts = TREES !== undefined;
const OTHER_VERSIONS = process.env.PGSTEADY_TEST_VERSIONS;
const LOCAL_MAJOR = Number(process.env.PGSTEADY_TEST_MAJOR) || undefined;

/** Where a scenario runs: where it says in `npm test`, and everywhere that it can in `npm run test:full`. */
export function targets(...quick) {
  return isFull ? ['local', 'bookworm', 'trixie'] : quick;
}

export function hostTargets(...quick) {
  return targets(...quick).filter((target) => target !== 'local');
}

export const ANY_ONE = { method: 'any', count: 1, standbys: ['db1', 'db2', 'db3'] };

const PORTS_PER_WORKER = 1000;
let portsGiven = randomInt(PORTS_PER_WORKER);

/** A port is taken only once its server starts, so each worker counts through a range of its own. */
export function freePort() {
  for (;;) {
    const port =
      20_000 + Number(process.env.VITEST_POOL_ID ?? 0) * PORTS_PER_WORKER + (portsGiven++ % PORTS_PER_WORKER);
    if (!existsSync(`/tmp/.s.PGSQL.${port}.lock`)) return port;
  }
}

export class TestCluster {
  directory = scratchDirectory();
  file = join(this.directory, 'spec.yaml');
  /** Every server that the test may use, whether or not the spec has it now. */
  places = {};
  private writers = [];

  /**
   * `names` have a place; the first `count` of them are in the spec. Local servers are of the newest version on this
   * machine, or else of `major`.
   */
  static async create(
    target,
    { count = 3, names = ['db1', 'db2', 'db3', 'db4'].slice(0, count), layers, major = LOCAL_MAJOR } = {},
  ) {
    const cluster = new TestCluster();
    const network = (cluster.network = target === 'local' ? undefined : await TestNetwork.boot(target, names, layers));
    const installed = localInstallations();
    cluster.major = network ? MAJOR[network.all[0].release] : (major ?? [...installed.keys()][0]);
    cluster.binDir = network
      ? `/usr/lib/postgresql/${cluster.major}/bin`
      : (installed.get(cluster.major) ?? join(OTHER_VERSIONS, String(cluster.major), 'bin'));
    for (const name of names) {
      cluster.places[name] = network
        ? { host: network.hosts[name].address }
        : { host: 'local', port: freePort(), dataDir: join(cluster.directory, name) };
    }
    cluster.trust = `host all postgres ${network?.workstation ?? '127.0.0.1'}/32 trust`;
    cluster.spec = {
      name: 'orders',
      primary: names[0],
      ...(network && { ssh: { user: 'root', privateKey: { file: network.key }, knownHosts: network.knownHosts } }),
      servers: Object.fromEntries(names.slice(0, count).map((name) => [name, cluster.places[name]])),
      postgres: {
        version: cluster.major,
        settings: { shared_buffers: '16MB', wal_receiver_timeout: '4s' },
        hba: [cluster.trust],
      },
      replication: {},
      rollout: { timeout: '60s' },
    };
    return cluster;
  }

  get servers() {
    return this.spec.servers;
  }

  get settings() {
    return this.spec.postgres.settings;
  }

  host(name) {
    return this.network.hosts[name];
  }

  dataDir(name) {
    return this.places[name].dataDir ?? `/var/lib/postgresql/${this.major}/orders`;
  }

  configDir(name) {
    return this.network ? `/etc/postgresql/${this.major}/orders` : this.dataDir(name);
  }

  stateDir(name) {
    return this.network ? '/var/lib/pgsteady/orders' : `${this.dataDir(name)}.pgsteady`;
  }

  logFile(name) {
    return this.network
      ? `/var/log/postgresql/postgresql-${this.major}-orders.log`
      : `${this.stateDir(name)}/work/server.log`;
  }

  save() {
    writeFileSync(this.file, stringify(this.spec, { aliasDuplicateObjects: false }));
  }

  /** Starts `pgsteady COMMAND SPEC ARGS` on the spec as it is now. */
  start(command, ...args) {
    this.save();
    const path = this.network ? {} : { PATH: `${process.env.PATH}:${this.binDir}` };
    return start(process.execPath, [this.cli ?? CLI, ...[command].flat(), this.file, ...args], {
      cwd: this.directory,
      ...this.processOptions,
      env: { ...path, ...this.processOptions?.env },
    });
  }

  run(command, ...args) {
    return this.start(command, ...args).done;
  }

  async plan(...args) {
    const { stdout, output } = await this.run('plan', '--format', 'json', ...args);
    expect(stdout, output).not.toBe('');
    const plan = JSON.parse(stdout);
    expect(schemaErrors('plan', plan)).toEqual([]);
    // On hosts, the tests let themselves in by a rule that is rightly warned of.
    const isOfOwnRule = ({ message }) =>
      message.endsWith(`"${this.trust}", lets other machines log in with no password.`);
    return { ...plan, warnings: plan.warnings.filter((warning) => !isOfOwnRule(warning)) };
  }

  /** Applies, expects success, and gives the steps that ran as "server action". */
  async apply(...args) {
    const { code, stderr, output } = await this.run('apply', '--yes', ...args);
    expect(code, output).toBe(0);
    return stepsIn(stderr);
  }

  /** Applies, expects a failure or a refusal, and gives the output. */
  async fails(...args) {
    const { code, output } = await this.run('apply', '--yes', ...args);
    expect(code, output).toBe(1);
    return output;
  }

  /** Applies, and dies at that moment, which kill-at.js explains. */
  applyUntil(moment, ...args) {
    const options = this.processOptions;
    const env = { KILL_AT: String(moment), NODE_OPTIONS: `--import ${import.meta.dirname}/kill-at.js` };
    this.processOptions = { ...options, env: { ...options?.env, ...env } };
    const apply = this.start('apply', '--yes', ...args);
    this.processOptions = options;
    return apply.done;
  }

  /** The one refusal that asks for consent. */
  async refusal() {
    const { refusals } = await this.plan();
    expect(
      refusals.filter(({ token }) => token),
      JSON.stringify(refusals),
    ).toHaveLength(1);
    return refusals.find(({ token }) => token);
  }

  async expectSettled() {
    const { steps, refusals } = await this.plan();
    expect({ steps, refusals }).toEqual({ steps: [], refusals: [] });
  }

  endpoint(name) {
    const { host, port } = this.places[name];
    return {
      host: this.network?.hosts[name]?.address ?? (host === 'local' ? '127.0.0.1' : host),
      port: port ?? this.spec.postgres.port ?? 5432,
    };
  }

  /** `target` is a server, or pg's options with any `server` among them. */
  async connect(target) {
    const { server, ...options } = typeof target === 'string' ? { server: target } : target;
    const client = new pg.Client({
      ...(server && this.endpoint(server)),
      user: 'postgres',
      connectionTimeoutMillis: 5000,
      ...options,
    }).on('error', () => {});
    await client.connect();
    return client;
  }

  async sql(name, text, values?) {
    const client = await this.connect(name);
    try {
      return (await client.query(text, values)).rows;
    } finally {
      await client.end();
    }
  }

  async value(name, text, values?) {
    return Object.values((await this.sql(name, text, values))[0] ?? {})[0];
  }

  show(name, setting) {
    return this.value(name, 'select current_setting($1)', [setting]);
  }

  /** The answer of every server in the spec. */
  onEach(text) {
    return Promise.all(Object.keys(this.servers).map((name) => this.value(name, text)));
  }

  startTimes() {
    return this.onEach('select extract(epoch from pg_postmaster_start_time())::float8');
  }

  role(name) {
    return this.value(name, "select case when pg_is_in_recovery() then 'standby' else 'primary' end").catch(
      () => 'down',
    );
  }

  /** Who streams from this server, and how each counts for commits. */
  async senders(name) {
    const rows = await this.sql(
      name,
      "select application_name, sync_state from pg_stat_replication where state = 'streaming'",
    );
    return Object.fromEntries(rows.map((row) => [row.application_name, row.sync_state]));
  }

  slots(name) {
    return this.value(name, 'select array(select slot_name::text from pg_replication_slots order by 1)');
  }

  /** Runs a script on the server's machine, as root on a host and as this user here. */
  async sh(name, script) {
    return this.network ? this.host(name).sh(script) : (await must('bash', ['-ec', script])).trim();
  }

  /** Runs a script as the owner of the data, with PostgreSQL's programs on the path. */
  asOwner(name, script) {
    const inner = `cd /; export PATH='${this.binDir}':$PATH PGDATA='${this.dataDir(name)}'; ${script}`;
    const quoted = `'${inner.replaceAll("'", `'\\''`)}'`;
    return this.sh(
      name,
      `${this.network || (isRoot && !this.processOptions?.uid) ? 'runuser -u postgres -- ' : ''}bash -ec ${quoted}`,
    );
  }

  stop(name, mode = 'fast') {
    return this.asOwner(name, `pg_ctl stop -m ${mode}`);
  }

  /** Makes the server's shutdown wait, until the function that this gives is called. */
  async holdShutdown(name) {
    const pid = await this.value(name, "select pid from pg_stat_activity where backend_type = 'background writer'");
    await this.sh(name, `kill -STOP ${pid}`);
    return () => this.sh(name, `kill -CONT ${pid}`);
  }

  async caughtUp(standby, primary) {
    const lsn = await this.value(primary, 'select pg_current_wal_flush_lsn()');
    await until(`${standby} to catch up`, () => this.value(standby, 'select pg_last_wal_replay_lsn() >= $1', [lsn]));
  }

  /** Starts a live writer on every place, and on any further endpoints. */
  async writer(extra = [], pauseMs?, primary = this.spec.primary) {
    await this.sql(primary, 'create table if not exists writes (id int primary key)');
    const writer = new Writer(
      this,
      [...Object.keys(this.places).map((name) => this.endpoint(name)), ...extra],
      pauseMs,
    );
    this.writers.push(writer);
    await writer.progresses();
    return writer;
  }

  /** The first apply. It is synchronous with any one standby, unless `edit` says otherwise. */
  async build(edit?) {
    const standbys = Object.keys(this.servers);
    if (standbys.length > 1) this.spec.replication.synchronous = { ...ANY_ONE, standbys };
    edit?.(this);
    await this.apply();
  }

  async stopWriters() {
    await Promise.all(this.writers.splice(0).map((writer) => writer.stop()));
  }

  async destroy() {
    await this.stopWriters();
    if (!existsSync(this.directory)) return;
    await this.network?.destroy();
    for (const name of readdirSync(this.directory, { recursive: true }).filter((file) =>
      file.endsWith('/postmaster.pid'),
    )) {
      const file = join(this.directory, name);
      try {
        process.kill(Number.parseInt(readFileSync(file, 'utf8')), 'SIGQUIT');
        await until('a server to stop', () => !existsSync(file), 10_000);
      } catch {
        // It was not running.
      }
    }
    rmSync(this.directory, { recursive: true, force: true, maxRetries: 5 });
  }
}

export function stepsIn(progress) {
  return [...progress.matchAll(/^\[ *\d+\/\d+\] (.+? [a-z-]+): /gm)].map(([, step]) => step);
}

/** The servers of the steps with this action, in order. */
export function serversOf(steps, action) {
  const lines = steps.map((step) => (typeof step === 'string' ? step : `${step.server} ${step.action}`));
  return lines.filter((line) => line.endsWith(` ${action}`)).map((line) => line.slice(0, -action.length - 1));
}

/** A cluster that is not built yet, and is removed when the test ends. */
export async function unbuilt(context, target, options?) {
  if (target !== 'local' && !hasHosts) context.skip('Test hosts need root, and `npm test`.');
  if (options?.major && !OTHER_VERSIONS) context.skip('Other versions of PostgreSQL need micromamba.');
  const cluster = await TestCluster.create(target, options);
  onTestFinished(() => cluster.destroy());
  return cluster;
}

/** A built cluster, which is removed when the test ends. */
export async function built(context, target, { edit, prepare, ...options } = {}) {
  const cluster = await unbuilt(context, target, options);
  await prepare?.(cluster);
  await cluster.build(edit);
  return cluster;
}
