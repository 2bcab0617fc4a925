// Passes the events of a run on. No step waits for that, and its failure is only a warning.
import type { Actions } from '../../core/apply/context.js';
import type { Listener } from '../../core/apply/journal.js';
import type { Connection } from '../../core/server/connection.js';
import type { JournalEvent } from '../../core/server/journal.js';
import { messageOf } from '../../errors.js';
import { HostError, shellOn } from '../../host/host.js';
import type { NotifyOperation } from './plan.js';
import installScript from './scripts/install-notifier.sh';
import sendScript from './scripts/send-event.sh';

export const watchActions: Actions<NotifyOperation> = {
  notify: {
    run: (context, { notifier }, { server }) => context.control(server).run(installScript, { NOTIFIER: notifier }),
  },
};

export class Notifications implements Listener {
  private readonly pending: Promise<void>[] = [];
  private failed = false;

  constructor(private readonly warn: (message: string) => void) {}

  /** From the first of `connections` that is still there. */
  hear(event: JournalEvent, connections: readonly Connection[]): void {
    if (event.outcome !== 'started') this.pending.push(this.deliver(event, connections));
  }

  async settle(): Promise<void> {
    await Promise.all(this.pending);
  }

  private async deliver(event: JournalEvent, connections: readonly Connection[]): Promise<void> {
    for (const { host, layout, server } of connections) {
      try {
        await shellOn(host).run(sendScript, { STATE_DIR: layout.stateDir, EVENT: JSON.stringify(event) });
        return;
      } catch (error) {
        if (error instanceof HostError) continue;
        if (!this.failed) this.warn(`notify.command failed on ${server.name}: ${messageOf(error).slice(0, 500)}`);
        this.failed = true;
        return;
      }
    }
  }
}
