// One run at a time. Every server that can be reached is locked, so two runs meet on any server that both can reach.
import { randomUUID } from 'node:crypto';
import { createInterface } from 'node:readline';
import { PgsteadyError, messageOf } from '../../errors.js';
import { type RunningScript, startScript } from '../../host/host.js';
import { allSettled } from '../../promises.js';
import type { Connection } from '../server/connection.js';
import { whoAmI } from '../server/journal.js';
import { scripts } from '../server/scripts.js';

const HEARTBEAT_MS = 2000;
const LEASE_SECONDS = 20;

export class Locks {
  readonly runId = randomUUID();
  private readonly who = whoAmI();
  private readonly held = new Map<string, RunningScript & { connection: Connection }>();
  private lastBeat = Date.now();
  private expired = false;
  private readonly heartbeat = setInterval(() => {
    // After a laptop's sleep, the servers have given the locks up.
    this.expired ||= this.held.size > 0 && this.isSilent();
    this.lastBeat = Date.now();
    for (const { stdin } of this.held.values()) stdin.write('\n');
  }, HEARTBEAT_MS).unref();

  constructor(private readonly onWait: (server: string) => void) {}

  has(server: string): boolean {
    return this.held.has(server);
  }

  /** Of two runs that start together, the one that gets the first server gets them all. */
  async acquire(connections: Connection[]): Promise<void> {
    const [first, ...rest] = connections.toSorted((a, b) => a.server.name.localeCompare(b.server.name));
    if (first) await this.take(first);
    await allSettled(rest.map((next) => this.take(next)));
  }

  assertHeld(server: string): void {
    if (this.held.has(server) && !this.expired && !this.isSilent()) return;
    throw new PgsteadyError(`The lock on ${server} was lost, so this run stops. Run it again to finish.`);
  }

  get connections(): Connection[] {
    return [...this.held.values()].map(({ connection }) => connection);
  }

  /** Adds a line to a server's journal. */
  append(server: string, line: string): void {
    this.held.get(server)?.stdin.write(`${line}\n`);
  }

  async release(): Promise<void> {
    clearInterval(this.heartbeat);
    const holders = [...this.held.values()];
    for (const { stdin } of holders) stdin.end();
    await Promise.allSettled(holders.map(({ finished }) => finished));
  }

  private isSilent(): boolean {
    return Date.now() - this.lastBeat > (LEASE_SECONDS * 1000) / 2;
  }

  private async take(connection: Connection): Promise<void> {
    const { host, layout, server } = connection;
    const holder = `${this.who} (process ${process.pid}, since ${new Date().toISOString().slice(0, 19)}Z)`;
    const script = startScript(host, scripts.lock, {
      STATE_DIR: layout.stateDir,
      RUN_ID: this.runId,
      HOLDER: holder,
      LEASE: LEASE_SECONDS,
    });
    this.held.set(server.name, { ...script, connection });
    const forget = (): boolean => this.held.delete(server.name);
    script.finished.then(forget, forget);
    for await (const line of createInterface({ input: script.stdout })) {
      if (line === 'locked') return;
      if (line === 'waiting') this.onWait(server.name);
      else
        throw new PgsteadyError(
          `${server.name} is locked by ${line.replace(/^held \S* ?/, '') || 'another run'}. The lock frees itself when that run ends or dies.`,
        );
    }
    const reason = await script.finished.then(() => 'the connection closed', messageOf);
    throw new PgsteadyError(
      `${server.name} cannot be locked: ${reason}\nTo go on without it, give it \`maintenance: true\`.`,
    );
  }
}
