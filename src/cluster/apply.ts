// The way in for the command line and for Pulumi: one run, on real hosts.
import type { Connections } from '../core/server/connection.js';
import { HostedFleet } from '../core/apply/hosted-fleet.js';
import { type Job, type Outcome, Runner } from '../core/apply/runner.js';

export { assertReviewed } from '../core/apply/review.js';

export interface Run extends Job {
  connections: Connections;
}

export function apply(run: Run): Promise<Outcome> {
  return new Runner(run, new HostedFleet(run, run.connections)).toEnd();
}
