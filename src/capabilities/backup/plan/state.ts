// Archiving and backups as the steps planned so far will leave them.
import type { Observation } from '../../../core/observe/state.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { parseBoolean } from '../../../postgres/values.js';
import { archiveSettingsFor, serverSite } from '../host/site.js';
import type { RepositoryState } from '../observe/info.js';
import type { BackupKeys } from '../spec/spec.js';
import { repositoryIn } from './health.js';
import { consentedArchive } from './keep.js';
import { archivesNothing } from '../../../postgres/archiving.js';

const ARCHIVE_SETTINGS = ['archive_command', 'archive_timeout', 'restore_command'];

export interface BackupDraft {
  repository: RepositoryState;
  /** Some server was found with a real archive command. */
  wasArchiving: boolean;
  started?: boolean;
  /** Absent until `archive.keep` has been compared with the one in force. */
  consented?: BackupKeys;
  /** Absent until the sites have been planned. */
  sites?: { ready: Set<Node>; renewed: Set<Node> };
  /** The machines that get pgBackRest in this plan. */
  installed: Set<string>;
  /** The servers that this plan has given the spec's commands. */
  switched: Set<Node>;
  /** The primary whose archiving a step has proven, and its timeline if that needs no check for a gap. */
  proven?: Node;
  checked?: { timeline?: number };
}

function archives({
  archive_command: command = '',
  archive_library: library,
  archive_mode: mode = 'off',
}: Settings): boolean {
  return parseBoolean(mode) !== false && (Boolean(library) || !archivesNothing(command));
}

export function backupDraftOf(observation: Observation): BackupDraft {
  const settings = observation.servers.flatMap((observed) =>
    observed.seen ? [observed.written?.settings, observed.live?.inForce] : [],
  );
  return {
    repository: repositoryIn(observation),
    wasArchiving: settings.some((each) => each && archives(each)),
    installed: new Set(),
    switched: new Set(),
  };
}

export function desiredArchiveSettings(draft: Draft, { name, seen }: Node): Settings {
  const stateDir = seen?.backup?.layout.stateDir;
  if (!draft.spec.archive || stateDir === undefined) return {};
  return archiveSettingsFor(consentedArchive(draft), serverSite(name, stateDir).directory);
}

/**
 * A server gets new commands only in the step that proves them. But once the cluster archives, no server is left with
 * /bin/true: promoted, it would throw WAL away, where a command that fails keeps it.
 */
export function archiveSettings(draft: Draft, node: Node): Settings {
  const { backups, spec } = draft;
  if (!spec.archive) return {};
  // A server that has no site yet may have commands from before it was adopted.
  const hasSite = 'wal' in (node.seen?.backup?.files ?? {});
  const { settings = {}, origins = {} } = hasSite ? (node.written ?? {}) : { settings: node.inForce };
  const own = archives(settings) && !ARCHIVE_SETTINGS.some((name) => name in origins);
  if (backups.switched.has(node) || (backups.wasArchiving && !own)) return desiredArchiveSettings(draft, node);
  return own ? Object.fromEntries(Object.entries(settings).filter(([name]) => ARCHIVE_SETTINGS.includes(name))) : {};
}
