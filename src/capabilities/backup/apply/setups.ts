// Writes and removes setups.
import type { Context } from '../../../core/apply/context.js';
import type { OperationOf } from '../../../core/plan/plan.js';
import { PgsteadyError } from '../../../errors.js';
import { fileInputs } from '../../../host/files.js';
import { HostError, type Shell } from '../../../host/host.js';
import { installPackages } from '../../software/index.js';
import { type Setup, secretFile, secretFileName } from '../host/setup.js';
import { type RepositoryState, parseInfo } from '../observe/info.js';
import { secretsOf } from '../observe/secrets.js';
import { backupScripts } from '../scripts.js';
import type { Repository } from '../spec/spec.js';
import { explaining } from './jobs.js';

const PATIENCE_SECONDS = 30;

export function shellOf(context: Context, { name, machine }: Setup): Promise<Shell> {
  return machine ? context.machine(machine) : Promise.resolve(context.control(name));
}

export async function prepareSetup(
  context: Context,
  { setup, install, version, keysFor }: OperationOf<'prepare-backup'>,
): Promise<void> {
  const shell = await shellOf(context, setup);
  if (install) await installPackages(context, setup.name, shell, ['pgbackrest', 'logrotate']);
  if (install && version !== undefined) {
    const WHY = context.spec.backup?.version === version ? 'which backup.version names' : 'which the other hosts have';
    await shell.run(backupScripts.installVersion, { VERSION: version, WHY });
  }
  await shell.run(backupScripts.makeKeys, { SETUP_DIR: setup.directory, PEERS: keysFor.join(' ') });
}

function objectionTo(
  state: RepositoryState,
  { place, stanza, key }: Repository,
  owner: string | undefined,
): string | undefined {
  if (state.kind === 'failed') return state.message;
  if (state.kind !== 'read')
    return key === 'backup.repository' ? undefined : `${place} has no backups of a cluster named "${stanza}".`;
  if (owner === undefined || state.systemId === owner) return undefined;
  return `${place} holds the backups of ${owner === 'none' ? 'an earlier' : 'another'} cluster named "${stanza}", with the system identifier ${state.systemId}. Choose another path.`;
}

export async function configureSetup(context: Context, operation: OperationOf<'configure-backup'>): Promise<void> {
  const { setup, repository, keys, keep, directories, owner, reachedBy } = operation;
  const files = { ...operation.files };
  for (const { file, from, madeFor } of keys) {
    const line = await (
      await shellOf(context, from)
    ).run(backupScripts.makeKeys, { SETUP_DIR: from.directory, PEERS: madeFor });
    files[file] = line.trim().slice(madeFor.length + 1);
  }
  const { values } = secretsOf(repository, context.config);
  for (const name of operation.secrets) {
    const value = values[name];
    if (value === undefined) throw new PgsteadyError(`${repository?.key ?? ''}.${name} can no longer be read.`);
    files[secretFileName(name)] = secretFile(name, value);
  }
  const shell = await shellOf(context, setup);
  const common = { SETUP_DIR: setup.directory, LOCAL: context.spec.servers.some(({ local }) => local) };
  const info = await shell.run(backupScripts.stageSetup, {
    ...common,
    ...fileInputs(files),
    KEEP: keep.join(' '),
    DIRECTORIES: directories.join('\n'),
    STANZA: repository?.stanza,
    REPOSITORY_ID: repository?.id,
    PATIENCE: PATIENCE_SECONDS,
    HAS_SETTINGS: context.spec.backup?.settings !== undefined,
  });
  const objection = repository && objectionTo(parseInfo(info, repository), repository, owner);
  const commit = { ...common, DISCARD: objection !== undefined, REACHED_BY: objection === undefined && reachedBy };
  await explaining(undefined, shell.run(backupScripts.commitSetup, commit));
  if (objection !== undefined) throw new PgsteadyError(`${objection}\nWhat ${setup.name} had before is still in use.`);
}

export async function removeSetup(
  context: Context,
  { setup, keepConfig }: OperationOf<'remove-backup'>,
): Promise<void> {
  const inputs = {
    SETUP_DIR: setup.directory,
    LOCAL: context.spec.servers.some(({ local }) => local),
    KEEP_CONFIG: keepConfig,
    OWN_SERVER: !setup.machine && setup.directory.endsWith('/backup'),
  };
  try {
    await (await shellOf(context, setup)).run(backupScripts.removeSetup, inputs);
  } catch (error) {
    // The keys that it lets in are deleted with the servers' setups.
    if (!setup.machine || !(error instanceof HostError)) throw error;
    context.progress.note(`warning: ${error.message} Remove ${setup.directory} there.`);
  }
}
