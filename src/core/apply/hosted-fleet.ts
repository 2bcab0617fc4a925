// A fleet of real hosts, reached locally or over SSH.
import { setTimeout as sleep } from 'node:timers/promises';
import type { Connections } from '../server/connection.js';
import type { Host } from '../../host/host.js';
import { observe } from '../observe/observe.js';
import type { Observation } from '../observe/state.js';
import { planId } from '../../cluster/saved-plan/saved.js';
import type { Machine } from '../spec/machine.js';
import type { StackConfig } from '../../host/secrets.js';
import type { Server, Spec } from '../spec/spec.js';
import type { Clock } from './context.js';
import type { ServerControl } from './control.js';
import type { Fleet } from './fleet.js';
import { Journal } from './journal.js';
import { Locks } from './lock.js';
import type { Job } from './runner.js';
import { HostedServer } from './server-control.js';
import { observeSecrets } from '../observe/secrets.js';
import { quotableParts } from '../spec/masking.js';

export class HostedFleet implements Fleet {
  readonly journal: Journal;
  readonly clock: Clock = { now: () => performance.now(), sleep };
  readonly config: StackConfig;
  private readonly spec: Spec;
  private readonly locks: Locks;
  private readonly secrets: string[];

  constructor(
    { spec, saved, progress }: Job,
    private readonly connections: Connections,
  ) {
    this.spec = spec;
    this.config = connections.config;
    this.secrets = [...observeSecrets(spec, this.config).values.values()].flatMap(quotableParts);
    this.locks = new Locks((server) =>
      progress.note(`waiting for a step that an earlier run left running on ${server}`),
    );
    const warn = (message: string): void => progress.note(`warning: ${message}`);
    this.journal = new Journal(this.locks, saved && planId(saved.plan), spec.notify && warn);
  }

  observe(): Promise<Observation> {
    return observe(this.spec, this.connections);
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
