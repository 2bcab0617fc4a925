import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { type Host, HostError } from '../../host/host.js';
import { connectLocal, localInstallations } from '../../host/local.js';
import type { Machine } from '../../host/machine.js';
import type { StackConfig } from '../../host/secrets.js';
import { type SqlSession, openSql } from '../../host/sql.js';
import { connectSsh } from '../../host/ssh.js';
import { listOf } from '../../text.js';
import type { Server, Spec } from '../spec/spec.js';
import { type Layout, guessedLayout, localLayout } from './layout.js';

/** The way to one server: its host, and an SQL session that is opened again when a restart has ended it. */
export class Connection {
  private session?: Promise<SqlSession>;

  constructor(
    readonly server: Server,
    readonly host: Host,
    /** A guess, until a probe has said which version the server has, and what it is called on its host. */
    public layout: Layout,
    /** The name for `layout.instance` if that one is taken. */
    readonly spareInstance: string,
    readonly cluster: string,
  ) {}

  sql(): Promise<SqlSession> {
    const open = (): Promise<SqlSession> => openSql(this.host, this.layout);
    this.session = this.session ? this.session.then((session) => (session.closed ? open() : session), open) : open();
    return this.session;
  }

  closeSql(): void {
    this.session?.then((session) => session.close()).catch(() => undefined);
    this.session = undefined;
  }
}

function majorOnDisk({ dataDir }: Server): number | undefined {
  try {
    return Number.parseInt(readFileSync(join(dataDir, 'PG_VERSION'), 'utf8'));
  } catch {
    return undefined;
  }
}

export function localBinDir(major: number, installed = localInstallations()): string {
  const binDir = installed.get(major);
  if (binDir !== undefined) return binDir;
  const command =
    process.platform === 'darwin'
      ? `brew install postgresql@${major || 17}`
      : `sudo apt-get install postgresql${major ? `-${major}` : ''}`;
  const others = installed.size > 0 ? ` (it has ${listOf([...installed.keys()].map(String))})` : '';
  throw new HostError(
    'unsupported',
    `This machine has no PostgreSQL ${major || '15 to 18'}${others}. Install it: ${command}`,
  );
}

/** The connections to the servers of one spec, each opened once. */
export class Connections {
  private readonly opened = new Map<string, Promise<Connection>>();
  private readonly hosts = new Map<string, Promise<Host>>();
  private installation?: { major: number; binDir: string };

  constructor(
    private readonly spec: Spec,
    readonly config: StackConfig,
    private readonly isUnknown: (machine: Machine) => boolean = () => false,
  ) {}

  to(server: Server): Promise<Connection> {
    const connection = this.opened.get(server.name) ?? this.open(server);
    this.opened.set(server.name, connection);
    return connection;
  }

  async close(): Promise<void> {
    for (const result of await Promise.allSettled(this.opened.values())) {
      if (result.status === 'fulfilled') result.value.closeSql();
    }
    for (const result of await Promise.allSettled(this.hosts.values())) {
      if (result.status === 'fulfilled') result.value.close();
    }
    this.opened.clear();
    this.hosts.clear();
  }

  /** Has the next use dial again any host that could not be reached, or whose connection has ended. */
  async forgetLost(): Promise<void> {
    const lost = async (host: Promise<Host>): Promise<boolean> =>
      (await host.catch(() => undefined))?.relay.ended ?? true;
    for (const [name, opened] of this.opened) if (await lost(opened.then(({ host }) => host))) this.opened.delete(name);
    for (const [key, host] of this.hosts) {
      if (!(await lost(host))) continue;
      this.hosts.delete(key);
      (await host.catch(() => undefined))?.close();
    }
  }

  /** Whatever is reached in the same way shares a connection. */
  hostOf(machine: Machine): Promise<Host> {
    if (this.isUnknown(machine))
      return Promise.reject(new HostError('unreachable', `${machine.host} is not known yet.`));
    const key = JSON.stringify([machine.host, machine.ssh]);
    const host = this.hosts.get(key) ?? (machine.local ? connectLocal() : connectSsh(machine, this.config));
    this.hosts.set(key, host);
    return host;
  }

  private async open(server: Server): Promise<Connection> {
    if (server.local) {
      const { major, binDir } = (this.installation ??= this.findInstallation());
      return new Connection(server, await this.hostOf(server), localLayout(server, major, binDir), '', this.spec.name);
    }
    const { layout, spare } = guessedLayout(this.spec, server, this.spec.postgres.version ?? 0);
    return new Connection(server, await this.hostOf(server), layout, spare, this.spec.name);
  }

  /** With no version in the spec, a cluster keeps its own when a newer one is installed. */
  private findInstallation(): { major: number; binDir: string } {
    const installed = localInstallations();
    const { version } = this.spec.postgres;
    const known = [version, ...this.spec.servers.map(majorOnDisk)].find((major) => installed.has(major ?? 0));
    const [major = 0] = [known ?? version ?? [...installed.keys()]].flat();
    return { major, binDir: localBinDir(major, installed) };
  }
}

export async function withConnections<Result>(
  spec: Spec,
  config: StackConfig,
  work: (connections: Connections) => Promise<Result>,
): Promise<Result> {
  const connections = new Connections(spec, config);
  try {
    return await work(connections);
  } finally {
    await connections.close();
  }
}
