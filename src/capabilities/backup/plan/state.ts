// Archiving and backups as the steps planned so far will leave them.
import { planningState } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { archivesNothing } from '../../../postgres/archiving.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { parseBoolean } from '../../../postgres/values.js';
import type { RepositoryState } from '../observe/info.js';
import type { BackupKeys } from '../spec/spec.js';
import { repositoryIn } from './health.js';

export interface BackupState {
  repository: RepositoryState;
  /** Some server was found with a real archive command. */
  wasArchiving: boolean;
  started?: boolean;
  /** Absent until `archive.keep` has been compared with the one in force. */
  consented?: BackupKeys;
  /** Absent until the setups have been planned. */
  setups?: { ready: Set<Node>; renewed: Set<Node> };
  /** The machines that get pgBackRest in this plan. */
  installed: Set<string>;
  /** The servers that this plan has given the spec's commands. */
  switched: Set<Node>;
  /** The primary whose archiving a step has proven, and its timeline if that needs no check for a gap. */
  proven?: Node;
  checked?: { timeline?: number };
}

export function archives({
  archive_command: command = '',
  archive_library: library,
  archive_mode: mode = 'off',
}: Settings): boolean {
  return parseBoolean(mode) !== false && (Boolean(library) || !archivesNothing(command));
}

export const backupState = planningState(({ observation }): BackupState => {
  const settings = observation.servers.flatMap((observed) =>
    observed.seen ? [observed.written?.settings, observed.live?.inForce] : [],
  );
  return {
    repository: repositoryIn(observation),
    wasArchiving: settings.some((each) => each && archives(each)),
    installed: new Set(),
    switched: new Set(),
  };
});
