// What `apply` needs in order to carry out the steps of archiving and backups.
import type { QuorumGate, RecordWrite } from '../../../core/plan/plan.js';
import type { ServerConfig } from '../../../core/server/files.js';
import type { Files } from '../../../host/files.js';
import type { Setup } from '../host/setup.js';
import type { Repository, Retention, SecretName } from '../spec/spec.js';

declare module '../../../core/plan/plan.js' {
  interface Operations {
    backup: BackupOperation;
  }
}

/** A peer's public key, which is fetched from its setup when the plan could not know it. */
export interface PeerKey {
  file: string;
  from: Setup;
  madeFor: string;
}

export type BackupOperation =
  | { action: 'prepare-backup'; setup: Setup; install: boolean; version?: string; keysFor: string[] }
  | {
      action: 'configure-backup';
      setup: Setup;
      files: Files;
      keys: PeerKey[];
      /** Files that stay as they are. Any other is removed. */
      keep: string[];
      directories: string[];
      /** Read through the new files before they are put in use. */
      repository?: Repository;
      secrets: SecretName[];
      /** The system identifier that a stanza there must have. With `none`, there must be no stanza. */
      owner?: string;
      /** The repository host, which must be able to log in. */
      reachedBy?: string;
    }
  | { action: 'create-stanza' }
  | { action: 'upgrade-stanza' }
  | { action: 'retention'; setups: Setup[]; retention: Retention; unlessExpiring: boolean }
  | { action: 'verify-archive'; starts: boolean; previous?: ServerConfig }
  | { action: 'close-gap' }
  | { action: 'backup'; isIncremental?: boolean }
  | { action: 'schedule'; units: Files }
  | { action: 'remove-backup'; setup: Setup; keepConfig: boolean }
  | { action: 'restore'; setup: Setup; label?: string; major: number; aside?: string; write: RecordWrite }
  | { action: 'clone-backup'; label: string; bytes: number; primary: string; aside?: string }
  | { action: 'clone-command'; command: string; primary: string; aside?: string; keep?: QuorumGate };
