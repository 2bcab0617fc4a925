// What a capability adds to an observation. It changes nothing on any machine.
import type { StackConfig } from '../../host/secrets.js';
import type { Connection, Connections } from '../server/connection.js';
import type { Keys } from '../spec/schema.js';
import type { Server, Spec } from '../spec/spec.js';
import type { ProbePart } from './probe.js';
import type { Probe } from './sections.js';
import type { Observation, ObservedServer, SeenServer } from './state.js';

export interface ProbedServer {
  spec: Spec;
  config: StackConfig;
  connection: Connection;
  probe: Probe;
  /** That of one of pgsteady's own roles, if the server has the replication password. It is for comparing only. */
  passwordOf: (role: string) => string | undefined;
}

export interface Survey {
  spec: Spec;
  connections: Connections;
  /** They are still being observed, so that other machines can be meanwhile. */
  servers: Promise<readonly ObservedServer[]>;
  /** False for a command that needs less than a plan does. */
  isForPlan: boolean;
  /** Other specs will be planned from this observation too. A server's probe has this as THOROUGH. */
  isThorough: boolean;
  /** As `ProbedServer.passwordOf`. An observation itself holds no password. */
  passwordOn: (server: SeenServer | undefined, role: string) => string | undefined;
  observers: readonly Observer[];
}

export interface Observer<Answer = unknown> {
  /** What it keeps in the record. */
  recordKeys?: Keys;
  /** Joins the one command that each server gets. */
  probe?(spec: Spec, server: Server, config: StackConfig): ProbePart;
  /** SQL for each server, which runs beside the probe. */
  ask?(spec: Spec, connection: Connection): Promise<Answer>;
  serverFacts?(server: ProbedServer, answer: Answer): Partial<SeenServer>;
  /** Of other machines, and of the cluster as a whole. */
  clusterFacts?(survey: Survey): Promise<Partial<Observation>> | Partial<Observation>;
}
