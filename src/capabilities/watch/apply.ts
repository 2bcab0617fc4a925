// Passes the events of a run on. No step waits for that, and its failure is only a warning.
import { messageOf } from '../../errors.js';
import type { Connection } from '../../core/server/connection.js';
import { HostError, type Shell, shellOn } from '../../host/host.js';
import type { JournalEvent } from '../../core/server/journal.js';
import installScript from './scripts/install-notifier.sh';
import sendScript from './scripts/send-event.sh';
import type { NotifyOperation } from './plan.js';

/** The server records these jobs by itself, and passes them on. */
const SELF_RECORDED = new Set(['backup', 'close-gap']);

export async function installNotifier(shell: Shell, { notifier }: NotifyOperation): Promise<void> {
  await shell.run(installScript, { NOTIFIER: notifier });
}

export class Notifications {
  private readonly pending: Promise<void>[] = [];
  private failed = false;

  constructor(private readonly warn: (message: string) => void) {}

  /** From the first of `connections` that is still there. */
  send(event: JournalEvent, connections: readonly Connection[]): void {
    if (event.outcome !== 'started' && !SELF_RECORDED.has(event.action))
      this.pending.push(this.deliver(event, connections));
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
