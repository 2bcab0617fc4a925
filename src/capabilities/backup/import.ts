// The archiving of a cluster that somebody else built.
import type { ImportedCluster, Importer } from '../../core/importer.js';
import type { Draft } from '../../core/plan/draft.js';
import type { Node } from '../../core/plan/node.js';
import { withoutCommandSecrets } from '../../core/spec/masking.js';
import type { WrittenSpec } from '../../core/spec/schema.js';
import { archivesNothing } from '../../postgres/archiving.js';
import { backupKeys } from './spec/schema.js';

function importedArchive({ servers, notes, cover }: ImportedCluster): WrittenSpec<typeof backupKeys>['archive'] {
  const [primary] = servers;
  const command = primary?.setting('archive_command') ?? '';
  const restoreCommand = servers.map(({ setting }) => setting('restore_command')).find(Boolean);
  if (primary?.setting('archive_mode') === 'off' || !/%[pf]/.test(command)) {
    if (restoreCommand)
      notes.add(
        `restore_command, "${withoutCommandSecrets(restoreCommand)}", is left out: a spec has one only beside archive.command.`,
      );
    return undefined;
  }
  for (const { name, setting } of servers)
    if (setting('archive_command') !== command)
      notes.add(`${name} has another archive_command than the primary, and gets the primary's.`);
  cover('archive_timeout');
  return {
    command: withoutCommandSecrets(command),
    restoreCommand: restoreCommand && withoutCommandSecrets(restoreCommand),
    timeout: primary?.setting('archive_timeout'),
  };
}

export const backupImporter: Importer = {
  keys: (cluster) => ({ archive: importedArchive(cluster) }),
  remedy: (path) => (path.at(-1) === 'restoreCommand' ? { path, isKept: false } : undefined),
};

export function declaresArchiving(draft: Draft, node: Node, name: string): boolean | undefined {
  const { archive, primary } = draft.spec;
  const value = node.inForce[name] ?? '';
  const isAsOnPrimary = value === (draft.node(primary).inForce[name] ?? '');
  if (name === 'archive_command') return archivesNothing(value) || (archive !== undefined && isAsOnPrimary);
  if (name === 'archive_timeout' && archive) return isAsOnPrimary;
  if (name !== 'restore_command') return undefined;
  return value === '' || (archive !== undefined && (archive.command === undefined || value === archive.restoreCommand));
}
