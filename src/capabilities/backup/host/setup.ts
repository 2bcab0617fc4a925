// A setup is the directory on one machine with all that it needs in order to use one archive or repository: scripts,
// pgBackRest's configuration, and SSH keys for its peers.
import { dirname } from 'node:path';
import { STATE_ROOT } from '../../../core/server/layout.js';
import { type Files, managedFile } from '../../../host/files.js';
import type { Machine } from '../../../host/machine.js';
import { quoteShell } from '../../../host/shell.js';
import { shortHash } from '../../../text.js';
import { optionValue } from '../spec/settings.js';
import type { Backup, BackupKeys, Repository, Retention, SecretName } from '../spec/spec.js';

export interface Setup {
  /** The server's name, or the repository host's. */
  name: string;
  directory: string;
  /** Absent on a server. */
  machine?: Machine;
}

export const RETENTION_FILE = 'conf.d/retention.conf';
/** See hold-lib.sh. */
export const HOLD_FILE = 'holds-pgbackrest';

const SECRET_OPTIONS: Record<SecretName, string> = {
  encryptionKey: 'repo1-cipher-pass',
  's3.accessKey': 'repo1-s3-key',
  's3.secretKey': 'repo1-s3-key-secret',
};

export function serverSetup(name: string, stateDir: string, purpose: 'backup' | 'restore' = 'backup'): Setup {
  return { name, directory: `${stateDir}/${purpose}` };
}

/** A cluster that restores from the repository gets a setup of its own beside the owner's. */
export function hostSetup({ stanza, id }: Repository, machine: Machine, reader?: string): Setup {
  const directory = `${STATE_ROOT}/_repository/${stanza}-${id}${reader === undefined ? '' : `.for-${reader}`}`;
  return { name: machine.host, directory, machine };
}

/** The lines of authorized_keys that let in the peers whose keys are among `files`, as setup-lib.sh writes them. */
export function authorizedLines({ directory }: Setup, files: Files): string[] {
  return Object.entries(files).flatMap(([name, key]) => {
    const peer = /^peers\/(.*)\.pub$/.exec(name)?.[1];
    return peer ? `restrict,command="${directory}/gate ${peer}" ${key} pgsteady:${directory}:${peer}` : [];
  });
}

type Options = Record<string, string | number | false | undefined>;

function confSection(heading: string, options: Options): string[] {
  const set = Object.entries(options).filter(([, value]) => value !== undefined && value !== false);
  return [`[${heading}]`, ...set.map(([name, value]) => `${name}=${String(value)}`)];
}

function confFile(options: Options): string {
  return managedFile(confSection('global', options));
}

export function optionsIn(file: string | undefined): Record<string, string> {
  return Object.fromEntries(
    [...(file ?? '').matchAll(/^([\w-]+)=(.*)$/gm)].map(([, name = '', value = '']) => [name, value]),
  );
}

/** One value of a setup's `settings`, which `assignments` wrote. */
export function settingIn(settings: string | undefined, name: string): string | undefined {
  const quoted = new RegExp(`^${name}='(.*)'$`, 'm').exec(settings ?? '')?.[1];
  return quoted?.replaceAll(String.raw`'\''`, "'");
}

export function secretFileName(name: SecretName): string {
  return `conf.d/secret-${name}.conf`;
}

export function secretFile(name: SecretName, value: string): string {
  return confFile({ [SECRET_OPTIONS[name]]: value });
}

export function secretIn(file: string | undefined, name: SecretName): string | undefined {
  return optionsIn(file)[SECRET_OPTIONS[name]];
}

export function retentionFile({ full, days, differential }: Retention): string {
  return confFile({
    'repo1-retention-full': full ?? days,
    'repo1-retention-full-type': days !== undefined && 'time',
    'repo1-retention-diff': differential,
  });
}

export function retentionIn(file: string | undefined): Retention {
  const options = optionsIn(file);
  const number = (name: string): number | undefined => (name in options ? Number(options[name]) : undefined);
  const key = options['repo1-retention-full-type'] === 'time' ? 'days' : 'full';
  return { [key]: number('repo1-retention-full'), differential: number('repo1-retention-diff') };
}

export function repositoryAlias({ id }: Repository): string {
  return `repository_${id}`;
}

/** `workDir` is one that postgres may write to. Behind a repository host, only that host knows the place and the keys. */
export function pgbackrestConf(
  repository: Repository,
  tuning: Pick<Backup, 'compression' | 'parallelism' | 'settings'>,
  { workDir, remote, local }: { workDir: string; remote: boolean; local: boolean },
): string {
  const { path, s3, secrets } = repository;
  const place = remote
    ? { 'repo1-host': repositoryAlias(repository), 'repo1-host-user': 'postgres' }
    : {
        'repo1-path': path,
        'repo1-cipher-type': secrets.encryptionKey !== undefined && 'aes-256-cbc',
        ...(s3 && {
          'repo1-type': 's3',
          'repo1-s3-bucket': s3.bucket,
          'repo1-s3-key-type': s3.instanceRole && 'auto',
          'repo1-s3-region': s3.region,
          'repo1-s3-endpoint': s3.endpoint,
          'repo1-s3-uri-style': s3.uriStyle,
          'repo1-storage-port': s3.port,
          'repo1-storage-ca-file': s3.caFile,
        }),
      };
  const given = Object.entries(repository.key === 'backup.repository' ? (tuning.settings ?? {}) : {});
  const { 'archive-async': asynchronous, ...settings } = Object.fromEntries(
    given.map(([name, value]) => [name, optionValue(name, value)]),
  );
  const general = confSection('global', {
    ...place,
    // Most of a cluster's files are tiny, and each would cost a request or a sync.
    'repo1-bundle': 'y',
    'compress-type': tuning.compression,
    'process-max': tuning.parallelism,
    'start-fast': 'y',
    'lock-path': `${workDir}/pgbackrest-locks`,
    // On a host, Debian rotates the logs in pgBackRest's own directory.
    'log-level-file': local && 'off',
    ...settings,
  });
  // Only for pushing: a standby and a drill on one server would take each other's WAL from the spool.
  const pushing = confSection('global:archive-push', {
    'archive-async': asynchronous,
    'spool-path': `${workDir}/pgbackrest-spool-${repository.id}`,
  });
  return managedFile(asynchronous === undefined ? general : [...general, ...pushing]);
}

function word(text: string): string {
  return (/^[\w./-]+$/.test(text) ? text : quoteShell(text)).replaceAll('%', '%%');
}

/** Runs a program with the variables of the file that is named first. */
const LOADER = `sh -c '. "$0" && exec "$@"'`;

/** With `%p` and `%f`, and before wal.pl bounds them in time. */
export function walCommands({ archive, backup }: BackupKeys, setup: string): { push: string; fetch?: string } {
  if (backup) {
    const program = word(`${setup}/pgbackrest`);
    return { push: `${program} archive-push %p`, fetch: `${program} archive-get %f %p` };
  }
  if (archive?.directory !== undefined) {
    const [wal, directory] = [`perl ${word(`${setup}/wal`)}`, word(archive.directory)];
    return { push: `${wal} put ${directory} ${archive.keepSeconds ?? 0} %p`, fetch: `${wal} get ${directory} %f %p` };
  }
  const loader = archive?.environment ? `${LOADER} ${word(`${dirname(setup)}/environment.archive`)} ` : '';
  // Of several lines, only the last would otherwise say whether the file is safe.
  const own = (command: string): string => `${loader}sh -${command.includes('\n') ? 'ec' : 'c'} ${quoteShell(command)}`;
  return { push: own(archive?.command ?? ''), fetch: archive?.restoreCommand && own(archive.restoreCommand) };
}

/** The seconds for which a command of `walCommands` keeps WAL in `directory`, if it archives there. */
export function keepIn(command: string | undefined, directory: string): number | undefined {
  const [, rest = ''] = command?.split(` put ${word(directory)} `) ?? [];
  const seconds = /^(\d+) %p$/.exec(rest)?.[1];
  return seconds === undefined ? undefined : Number(seconds) || Infinity;
}

export function archiveSettingsFor(keys: BackupKeys, setup: string): Record<string, string> {
  const { push, fetch } = walCommands(keys, setup);
  const wal = `perl ${word(`${setup}/wal`)}`;
  return {
    archive_command: `${wal} push %f ${push}`,
    archive_timeout: `${keys.archive?.timeoutSeconds ?? 0}s`,
    ...(fetch !== undefined && { restore_command: `${wal} fetch %f ${fetch}` }),
  };
}

/** One of those commands as a reviewer wants it: with no wrapper, and the same on every server. */
export function plainWalCommand(command: string): string {
  const program = /(?:perl )?(?:'(?:[^']|'\\'')*?|[\w./-]*)\/backup\/(wal|pgbackrest)'?(?= )/g;
  const plain = command.replace(program, '$1').replace(/^wal (?:push|fetch) %f /, '');
  return plain.startsWith(LOADER) ? plain.replace(/^.*?\/environment\.archive'? /s, '') : plain;
}

/** Stands for where WAL goes. A server notes the last one that it has seen a segment arrive at. */
export function destinationOf({ archive, backup }: BackupKeys): string {
  const { directory, command, restoreCommand } = archive ?? {};
  return shortHash(
    JSON.stringify([backup?.repository.id, backup?.repository.place, directory, command, restoreCommand]),
  );
}
