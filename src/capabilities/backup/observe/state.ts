// What the machines have for archiving and backups, as seen. It holds no secret.
import type { JournalEvent } from '../../../core/server/journal.js';
import type { Layout } from '../../../core/server/layout.js';
import type { Files } from '../../../host/files.js';
import type { SecretName } from '../spec/spec.js';
import type { CatalogueState } from './catalogue.js';
import type { RepositoryState } from './info.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    backup?: ServerBackupFacts;
  }

  interface Observation {
    backups?: BackupObservation;
  }
}

export interface SetupFacts {
  /** All but the secrets and the keys. */
  files: Files;
  /** The setup's own, by the peer that each is for. */
  publicKeys: Files;
  /** Its lines of authorized_keys. */
  authorized: string[];
  storedSecrets: SecretName[];
  /** Those that are not what the spec gives now. */
  staleSecrets: SecretName[];
  /** The installed version. */
  pgbackrest?: string;
  /** The setup holds the package against upgrades, and someone has undone that. */
  holdLifted?: boolean;
  hostKeys: readonly string[];
  sshdPort?: number;
  repository: RepositoryState;
  /** The directory of the repository or the archive. */
  sharedPath: { exists: boolean; hasStanza: boolean; fileSystem?: string };
}

export interface TimerFacts {
  running: boolean;
  /** When its file was last written. */
  since: number;
}

export interface ServerBackupFacts extends SetupFacts {
  layout: Layout;
  /** The host's clock. */
  now: number;
  hasRestoreSetup: boolean;
  hasScratch: boolean;
  unknownZone: boolean;
  /** A directory that it does not archive to yet has WAL that `archive.keep` would delete at once. */
  hasOverageWal?: boolean;
  units: Files;
  timers: Record<string, TimerFacts>;
  /** Files that override a unit. */
  overrides: string[];
  /** The destination that a segment was last seen to reach, and the last timeline that was checked for a gap. */
  verified?: string;
  checkedTimeline?: number;
  /** WAL that waits to be archived, and what the last attempt said if it failed. */
  queue?: { count: number; oldest: string; since: number; error?: string };
  /** As a standby, it has asked the archive for the segment that it needs, and that is not there. */
  archiveLacksNext: boolean;
  jobRunning: boolean;
  lastBackup?: JournalEvent;
  lastGapCheck?: JournalEvent;
  lastDrill?: JournalEvent;
}

export type ObservedHost = ({ seen: true } & SetupFacts) | { seen: false; message: string };

export interface BackupObservation {
  repositoryHost?: ObservedHost;
  /** Looked at only while no server has data. The host's facts are those of the source's own setup. */
  source?: { host?: ObservedHost; catalogue: CatalogueState };
  /** Why a secret cannot be had here, by its key in the spec. */
  unresolved?: Record<string, string>;
}
