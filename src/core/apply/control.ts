// The seam between steps and servers. Steps decide what is done and wait for it; a control knows how, on its host.
import type { RunningScript, Shell } from '../../host/host.js';
import type { Inputs } from '../../host/shell.js';
import type { Settings } from '../../postgres/catalogue.js';
import type { Lsn } from '../../postgres/wal.js';
import type { DataDirectory, Disk, Footprint, Replication } from '../observe/state.js';
import type { CloneSource, Startup } from '../plan/plan.js';
import type { ServerConfig } from '../server/files.js';
import type { ClusterRecord } from '../server/record.js';
import type { Handover } from './handover-files.js';
import type { Querier } from '../../host/sql.js';

export interface SessionOptions {
  database?: string;
  /** Nothing of it is logged. */
  holdsSecret?: boolean;
  asWalSender?: boolean;
}

/** Each method is whole on the server: it runs to its end there even if the caller dies. `run` is for
 * a capability's own scripts, which get the server's layout and the lock. */
export interface ServerControl extends Shell {
  /** As `run`, for a script that is talked to meanwhile. */
  launch(script: string, inputs?: Inputs): RunningScript;
  prepare(): Promise<void>;
  writeRecord(record: ClusterRecord): Promise<void>;
  readPassword(): Promise<string | undefined>;
  writePassword(password: string): Promise<void>;
  setReplicationRole(password: string): Promise<void>;
  /** Runs them in one transaction, and keeps them out of every log if one holds a secret. */
  execute(statements: readonly string[], database?: string): Promise<void>;

  /** A session of its own, for work that reads before it writes, or that no transaction can hold. */
  withSession<Result>(options: SessionOptions, work: (sql: Querier) => Promise<Result>): Promise<Result>;
  initdb(encoding: string, locale: string): Promise<void>;
  /** Leaves a fenced copy with no configuration. */
  clone(source: CloneSource & { tablespaces: string[] }, onProgress: (fraction: number) => void): Promise<void>;
  /** Stops the server, and leaves it fenced with no configuration; or, if this fails, unfinished. */
  rewind(source: CloneSource, walCopy: string): Promise<void>;
  /** Stops the server, and leaves its data directory empty. */
  setAside(destination: string): Promise<void>;
  purge(): Promise<void>;

  /** Checks and writes the files, and has a running server load them. A failure leaves the old ones. */
  configure(config: ServerConfig): Promise<void>;
  /** Takes the files, as they are now, for pgsteady's own. */
  sealConfig(): Promise<void>;
  /** Stops the server if it runs, and starts it with the new files; or, if that fails, with the fallback.
   * `beforeStop` runs once the files are checked. If it throws, nothing is stopped. */
  start(startup: Startup, beforeStop?: () => Promise<void>): Promise<void>;
  /** With `forGood`, it also stays down after a reboot. */
  stop(forGood: boolean): Promise<void>;
  /** Fences a running primary, stops it cleanly, and gives where its last record starts. */
  demote(): Promise<Lsn>;
  /** Fences the server and stops it, by force if need be. */
  fence(): Promise<void>;
  unfence(): Promise<void>;
  /** From here on, the source and the target end the switchover by themselves if this run goes away. */
  openHandover(handover: Handover): Promise<void>;
  /** Asks for the promotion, and does not wait for it. `beforehand` runs once all is ready. If it throws, none is sent. */
  promote(beforehand?: () => Promise<void>): Promise<void>;
  checkpoint(): Promise<void>;
  /** Writes WAL that means nothing, until about that much of the current segment is left. */
  fillWalSegment(spareBytes: number): Promise<void>;
  createSlot(name: string): Promise<void>;
  /** Moves a standby's idle physical slot on to there, or as far as it has replayed. It never moves one back. */
  advanceSlot(name: string, position: Lsn): Promise<void>;
  dropSlot(name: string): Promise<void>;

  replication(): Promise<Replication>;
  /** The cheapest question there is, for polling inside a write pause. */
  replay(): Promise<{ inRecovery: boolean; replay: Lsn }>;
  data(): Promise<DataDirectory>;
  footprint(): Promise<Footprint>;
  disksAt(places: string[]): Promise<Record<string, Disk>>;
  /** Throws if a login would fail with these settings of a role's or a database's. */
  tryLogin(settings: Settings): Promise<void>;
  logTail(): Promise<string>;
}
