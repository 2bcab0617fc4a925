// A fleet of real hosts, reached locally or over SSH.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Host } from '../../host/host.js';
import type { Machine } from '../../host/machine.js';
import type { StackConfig } from '../../host/secrets.js';
import { observeWith } from '../observe/observe.js';
import type { Observer } from '../observe/observer.js';
import { observeSecrets } from '../observe/secrets.js';
import type { Observation } from '../observe/state.js';
import type { Connections } from '../server/connection.js';
import { quotableParts } from '../spec/masking.js';
import type { Server, Spec } from '../spec/spec.js';
import type { Clock } from './context.js';
import type { ServerControl } from './control.js';
import type { Fleet } from './fleet.js';
import { Journal, type Listener } from './journal.js';
import { Locks } from './lock.js';
import type { Job } from './runner.js';
import { HostedServer } from './server-control.js';

export class HostedFleet implements Fleet {
  readonly journal: Journal;
  readonly clock: Clock = { now: () => performance.now(), sleep };
  readonly config: StackConfig;
  private readonly spec: Spec;
  private readonly locks: Locks;
  private readonly secrets: string[];

  constructor(
    { spec, progress }: Pick<Job, 'spec' | 'progress'>,
    private readonly connections: Connections,
    private readonly observers: readonly Observer[],
    journal: { plan?: string; listeners: readonly Listener[] },
  ) {
    this.spec = spec;
    this.config = connections.config;
    this.secrets = [...observeSecrets(spec, this.config).values.values()].flatMap(quotableParts);
    this.locks = new Locks((server) =>
      progress.note(
        `waiting for a step that an earlier run left running on ${server}; if it hangs, end it there, or give ${server} \`maintenance: true\``,
      ),
    );
    this.journal = new Journal(this.locks, journal.plan, journal.listeners);
  }

  observe(): Promise<Observation> {
    return observeWith(this.observers, this.spec, this.connections, {});
  }

  isLocked(server: string): boolean {
    return this.locks.has(server);
  }

  async lock(servers: readonly Server[]): Promise<void> {
    await this.locks.acquire(await Promise.all(servers.map((server) => this.connections.to(server))));
  }

  async control(server: Server): Promise<ServerControl> {
    return new HostedServer(this.spec, await this.connections.to(server), this.locks, this.secrets);
  }

  host(machine: Machine): Promise<Host> {
    return this.connections.hostOf(machine);
  }

  async release(): Promise<void> {
    await Promise.all([this.locks.release(), this.journal.settle()]);
  }
}
