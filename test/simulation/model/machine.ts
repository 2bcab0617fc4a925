// One host: what is on its disk, and its postmaster if one runs.
import type { interpret } from './settings.js';
import type { Wal, WalRecord } from './wal.js';

export const DAMAGE = 'could not open directory "pg_xact"';

export interface Data {
  wal: Wal;
  /** A standby has written the records from this index on, and not flushed them. */
  unflushedFrom?: number;
  /** WAL before this position has been removed. */
  oldest: number;
  /** Recovery starts here. */
  checkpoint: WalRecord;
  /** How many records are replayed. After a start, the server takes no connections until it is this far again. */
  replayed: number;
  controlLimits: Record<string, number>;
  standbySignal: boolean;
  shutDown: boolean;
  /** Where each slot keeps WAL from; undefined once it is lost. */
  slots: Map<string, number | undefined>;
  /** A rewind left it needing WAL that its source had removed. */
  lacksWal?: boolean;
  /** It does not start, with any settings. */
  damaged?: boolean;
  startFailure?: string;
}

/** A WAL receiver and its sender. */
export interface Stream {
  pid: number;
  upstream: Machine;
  sender: Postmaster;
  application: string;
  slot?: string;
  caughtUp: boolean;
  /** The positions that the sender has been told are written, and flushed. */
  written: number;
  flushed: number;
  silentSince?: number;
}

export interface Postmaster {
  config: ReturnType<typeof interpret>;
  startedAt: number;
  inRecovery: boolean;
  promoting?: boolean;
  paused?: boolean;
  stream?: Stream;
  /** Until it has streamed, a standby does not report the WAL that it has yet to replay. */
  hasStreamed?: boolean;
  /** Commits whose clients wait for standbys. */
  waiting: WalRecord[];
}

export class Machine {
  powered = true;
  /** From the workstation. */
  reachable = true;
  installed = false;
  startsAtBoot = false;
  /** Waiting in the boot check. */
  asking = false;
  /** As on Debian, the files are outside the data directory, and outlive a clone or a rewind. */
  files?: { settings; hba: string[]; ident: string[] };
  filesPredateData = false;
  /** Held by a run. */
  lock?: { server: string; holder: string };
  record?;
  password?: string;
  data?: Data;
  unfinished = false;
  postmaster?: Postmaster;
  log = '';
  /** Until these times, a standby is too busy or its disk too slow for each part of its work. */
  readonly slowUntil = { receive: 0, flush: 0, replay: 0, promote: 0 };

  constructor(
    readonly host: string,
    readonly address: string,
  ) {}

  get writable() {
    return this.postmaster?.inRecovery === false;
  }

  /** How many records would outlast a power cut. */
  get flushedLength() {
    return Math.min(this.data.unflushedFrom ?? Infinity, this.data.wal.length);
  }

  get lastFlushed() {
    return this.data.wal[this.flushedLength - 1];
  }

  get lastReplayed() {
    return this.data.wal[this.writable ? this.data.wal.length - 1 : this.data.replayed - 1];
  }
}
