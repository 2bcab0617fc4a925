// The seam between a run and the world. The runner decides when to look, lock and act; a fleet knows how.
import type { Host } from '../../host/host.js';
import type { Machine } from '../../host/machine.js';
import type { StackConfig } from '../../host/secrets.js';
import type { Observation } from '../observe/state.js';
import type { Server } from '../spec/spec.js';
import type { Clock } from './context.js';
import type { ServerControl } from './control.js';
import type { Journal } from './journal.js';

/** The machines of one cluster, as one run reaches them. */
export interface Fleet {
  readonly journal: Pick<Journal, 'run' | 'step'>;
  readonly clock: Clock;
  readonly config: StackConfig;

  observe(): Promise<Observation>;
  /** Whether this run holds that server's lock. */
  isLocked(server: string): boolean;
  /** Throws if another run holds one of the locks. */
  lock(servers: readonly Server[]): Promise<void>;
  /** It changes the server only while this run holds the lock. */
  control(server: Server): Promise<ServerControl>;
  host(machine: Machine): Promise<Host>;
  /** Gives up the locks, and waits for the events that are still being sent. */
  release(): Promise<void>;
}
