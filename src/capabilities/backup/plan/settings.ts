// What a server's configuration says about archiving.
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import type { Settings } from '../../../postgres/catalogue.js';
import { archiveSettingsFor, serverSetup } from '../host/setup.js';
import { consentedArchive } from './keep.js';
import { archives, backupState } from './state.js';

const ARCHIVE_SETTINGS = ['archive_command', 'archive_timeout', 'restore_command'];

export function desiredArchiveSettings(draft: Draft, { name, seen }: Node): Settings {
  const stateDir = seen?.backup?.layout.stateDir;
  if (!draft.spec.archive || stateDir === undefined) return {};
  return archiveSettingsFor(consentedArchive(draft), serverSetup(name, stateDir).directory);
}

/**
 * A server gets new commands only in the step that proves them. But once the cluster archives, no server is left with
 * /bin/true: promoted, it would throw WAL away, where a command that fails keeps it.
 */
export function archiveSettings(draft: Draft, node: Node): Settings {
  const { spec } = draft;

  const backups = backupState(draft);
  if (!spec.archive) return {};
  // A server that has no setup yet may have commands from before it was adopted.
  const hasSetup = 'wal' in (node.seen?.backup?.files ?? {});
  const { settings = {}, origins = {} } = hasSetup ? (node.written ?? {}) : { settings: node.inForce };
  const own = archives(settings) && !ARCHIVE_SETTINGS.some((name) => name in origins);
  if (backups.switched.has(node) || (backups.wasArchiving && !own)) return desiredArchiveSettings(draft, node);
  return own ? Object.fromEntries(Object.entries(settings).filter(([name]) => ARCHIVE_SETTINGS.includes(name))) : {};
}
