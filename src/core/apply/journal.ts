// What a run records of itself, on the servers whose locks it holds.
import { allSettled } from '../../promises.js';
import type { Step } from '../plan/plan.js';
import type { Connection } from '../server/connection.js';
import { JOURNAL_VERSION, type JournalEvent, whoAmI } from '../server/journal.js';
import type { Locks } from './lock.js';

type Outcome = 'started' | 'done' | 'failed' | 'postponed';

/** Hears of what a run has done. No step waits for it. */
export interface Listener {
  /** `connections` are those that it may use, best first. */
  hear(event: JournalEvent, connections: readonly Connection[]): void;
  settle(): Promise<void>;
}

export class Journal {
  /** `plan` is the id of the saved plan, if there is one. */
  constructor(
    private readonly locks: Locks,
    private readonly plan: string | undefined,
    private readonly listeners: readonly Listener[],
  ) {}

  /** On the step's server, or for a machine with no server on any. */
  step({ action, server, reason, traits }: Step, outcome: Outcome): void {
    const holders = this.locks.connections.toSorted(
      (a, b) => Number(b.server.name === server) - Number(a.server.name === server),
    );
    this.write({ action, server, reason, outcome }, holders.slice(0, 1), traits.announcesItself ? [] : holders);
  }

  /** On every server, so that each can tell a later run whether this one ended. */
  run(reason: string, outcome: Outcome): void {
    this.write({ action: 'apply', server: '', reason, outcome }, this.locks.connections, this.locks.connections);
  }

  settle(): Promise<void> {
    return allSettled(this.listeners.map((listener) => listener.settle()));
  }

  private write(
    what: Pick<JournalEvent, 'action' | 'server' | 'reason' | 'outcome'>,
    journals: readonly Connection[],
    senders: readonly Connection[],
  ): void {
    const event = {
      version: JOURNAL_VERSION,
      time: new Date().toISOString(),
      run: this.locks.runId,
      plan: this.plan,
      who: whoAmI(),
      ...what,
    };
    for (const { server } of journals) this.locks.append(server.name, JSON.stringify(event));
    for (const listener of this.listeners) listener.hear(event, senders);
  }
}
