// What a run records of itself, on the servers whose locks it holds.
import type { Connection } from '../server/connection.js';
import { JOURNAL_VERSION, type JournalEvent, whoAmI } from '../server/journal.js';
import type { Step } from '../plan/plan.js';
import { Notifications } from '../../capabilities/watch/apply.js';
import type { EventAction } from '../../capabilities/watch/spec.js';
import type { Locks } from './lock.js';

type Outcome = 'started' | 'done' | 'failed';

export class Journal {
  private readonly notifications: Notifications;

  /** `plan` is the id of the saved plan, if there is one. With no `warn`, no event is passed on. */
  constructor(
    private readonly locks: Locks,
    private readonly plan: string | undefined,
    private readonly warn: ((message: string) => void) | undefined,
  ) {
    this.notifications = new Notifications(warn ?? (() => undefined));
  }

  /** On the step's server, or for a machine with no server on any. */
  step({ action, server, reason }: Step, outcome: Outcome): void {
    const holders = this.locks.connections.toSorted(
      (a, b) => Number(b.server.name === server) - Number(a.server.name === server),
    );
    this.write({ action, server, reason, outcome }, holders.slice(0, 1), holders);
  }

  /** On every server, so that each can tell a later run whether this one ended. */
  run(reason: string, outcome: Outcome): void {
    this.write({ action: 'apply', server: '', reason, outcome }, this.locks.connections, this.locks.connections);
  }

  settle(): Promise<void> {
    return this.notifications.settle();
  }

  private write(
    what: Pick<JournalEvent, 'server' | 'reason' | 'outcome'> & { action: EventAction },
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
    if (this.warn) this.notifications.send(event, senders);
  }
}
