// The rules of `archive`, `backup` and `restore` that span keys.
import { localPath } from '../../../core/spec/machine.js';
import type { Path, Problem } from '../../../core/spec/problem.js';
import { type Spec, unknownServer } from '../../../core/spec/spec.js';
import { machineOf } from '../../../host/machine.js';
import { listOf } from '../../../text.js';
import type { BackupDocument } from './schema.js';
import { optionFault } from './settings.js';
import type { Repository, WrittenRepository } from './spec.js';

type Problems = Generator<Problem>;

function misplaced(path: Path, cause: string, hint: string): Problem {
  return { path, inKey: true, cause, hint };
}

function isLocal({ servers }: Spec): boolean {
  return servers.every(({ local }) => local);
}

function* absolute(spec: Spec, path: Path, written: string | undefined): Problems {
  if (written !== undefined && !isLocal(spec) && !written.startsWith('/'))
    yield { path, cause: 'This is a path on the hosts, so it must be absolute.', hint: 'Start it with /.' };
}

/** A rebuild moves a server's directories aside, and a purge deletes them. */
function* outsideServers(spec: Spec, path: Path, directory: string | undefined): Problems {
  const owned = spec.servers.flatMap(({ dataDir, walDir }) => [dataDir, `${dataDir}.pgsteady`, walDir ?? dataDir]);
  const clash = owned.find((own) => directory !== undefined && `${directory}/`.startsWith(`${own}/`));
  if (clash) yield { path, cause: `It is inside ${clash}, which belongs to a server.`, hint: 'Choose another place.' };
}

function* credentialRules(at: Path, s3: NonNullable<WrittenRepository['s3']>): Problems {
  for (const key of ['accessKey', 'secretKey'] as const) {
    if (s3.instanceRole && s3[key] !== undefined)
      yield misplaced([...at, key], 'With `instanceRole`, no key is used.', 'Remove one of the two.');
    if (!s3.instanceRole && s3[key] === undefined)
      yield misplaced(at, `\`${key}\` is missing.`, 'Give `accessKey` and `secretKey`, or `instanceRole: true`.');
  }
}

function* repositoryRules(spec: Spec, written: WrittenRepository, repository: Repository): Problems {
  const at = repository.key.split('.');
  if (written.host === undefined && written.path === undefined && written.s3 === undefined)
    yield misplaced(at, 'The repository has no place.', 'Give a `path`, a `host` or `s3`.');
  if (repository.host && (repository.host.local || isLocal(spec))) {
    const cause = 'A repository host works only between SSH hosts.';
    yield { path: [...at, 'host'], cause, hint: 'For local servers, give only a `path`, or `s3`.' };
  }
  if (written.s3 && !(written.path ?? '/').startsWith('/'))
    yield { path: [...at, 'path'], cause: 'A prefix in a bucket must be absolute.', hint: 'Start it with /.' };
  else yield* absolute(spec, [...at, 'path'], written.path);
  yield* absolute(spec, [...at, 's3', 'caFile'], written.s3?.caFile);
  if (written.s3) yield* credentialRules([...at, 's3'], written.s3);
  else yield* outsideServers(spec, [...at, 'path'], repository.path);
}

function* archiveRules({ archive }: BackupDocument, spec: Spec): Problems {
  const { backup } = spec;
  if (!archive) return;
  const given = (['directory', 'command'] as const).filter((key) => archive[key] !== undefined);
  const [first, second] = given;
  if (backup && first)
    yield misplaced(['archive', first], 'With `backup`, WAL goes to its repository.', 'Remove one of the two.');
  else if (second) yield misplaced(['archive', second], 'WAL goes to `directory` already.', 'Remove one of the two.');
  else if (!backup && !first)
    yield misplaced(
      ['archive'],
      'WAL has nowhere to go.',
      'Declare `backup.repository`, or give `directory` or `command`.',
    );
  if (archive.keep !== undefined && archive.directory === undefined)
    yield misplaced(['archive', 'keep'], 'Only a `directory` is pruned.', 'For backups, use `backup.retention`.');
  for (const key of ['restoreCommand', 'environment'] as const)
    if (archive[key] !== undefined && archive.command === undefined)
      yield misplaced(['archive', key], 'It goes with your own `command`.', 'Add that, or remove this.');
  if (archive.command !== undefined && !/%[pf]/.test(archive.command))
    yield { path: ['archive', 'command'], cause: 'The command is not told of the file.', hint: 'Put %p in it.' };
  if (archive.restoreCommand !== undefined && !['%p', '%f'].every((mark) => archive.restoreCommand?.includes(mark))) {
    const cause = 'The command is not told which file to fetch, and where to.';
    yield { path: ['archive', 'restoreCommand'], cause, hint: 'Put %f and %p in it.' };
  }
  yield* directoryRules(spec, ['archive', 'directory'], archive.directory);
}

function* sourceRules(_document: BackupDocument, { servers, archive }: Spec): Problems {
  if (archive && (archive.command === undefined || archive.restoreCommand !== undefined)) return;
  for (const { name } of servers.filter(({ fromArchive }) => fromArchive))
    yield {
      path: ['servers', name, 'source'],
      cause: 'There is no archive that it could fetch WAL from.',
      hint: 'Declare `backup.repository`, `archive.directory` or `archive.restoreCommand`.',
    };
}

/** What `backup` can have with no repository is for dumps. */
function* rulesWithNoRepository({ backup: written }: BackupDocument, { servers }: Spec): Problems {
  const hint = 'Declare `backup.repository`.';
  for (const { name } of servers.filter(({ cloneFromBackup }) => cloneFromBackup))
    yield { path: ['servers', name, 'cloneFrom'], cause: 'There are no backups to clone.', hint };
  if (!written) return;
  if (!('dumps' in written)) {
    yield misplaced(['backup'], '`repository` is missing.', 'Give that, or `dumps`.');
    return;
  }
  const given = { ...written, schedules: written.schedules[0] };
  for (const key of ['retention', 'schedules', 'settings', 'version'] as const)
    if (given[key] !== undefined) yield misplaced(['backup', key], 'This is for backups in a repository.', hint);
}

function* backupRules(document: BackupDocument, spec: Spec): Problems {
  const [{ backup }, repository] = [spec, document.backup?.repository];
  if (!repository || !backup) {
    yield* rulesWithNoRepository(document, spec);
    return;
  }
  yield* repositoryRules(spec, repository, backup.repository);
  if (backup.retention.full !== undefined && backup.retention.days !== undefined)
    yield misplaced(['backup', 'retention', 'age'], 'Full backups are kept by count or by age.', 'Remove one.');
  for (const name of Object.keys(backup.settings ?? {})) {
    const fault = optionFault(name);
    if (fault) yield misplaced(['backup', 'settings', name], fault.cause, fault.hint);
  }
}

/** For a directory on the servers that a job writes to. */
export function* directoryRules(spec: Spec, path: Path, written: string | undefined): Problems {
  yield* absolute(spec, path, written);
  yield* outsideServers(spec, path, written && localPath(written));
}

function* drillRules({ backup }: BackupDocument, spec: Spec): Problems {
  const { server, directory, check } = backup?.drill ?? {};
  if (server !== undefined && !spec.servers.some(({ name }) => name === server))
    yield unknownServer(spec, ['backup', 'drill', 'server'], server);
  yield* directoryRules(spec, ['backup', 'drill', 'directory'], directory);
  if (check?.includes('\0'))
    yield { path: ['backup', 'drill', 'check'], cause: 'The query has a NUL character.', hint: 'Remove it.' };
}

function isSameRepository(a: Repository, b: Repository): boolean {
  const where = ({ stanza, path, s3, host }: Repository): string =>
    JSON.stringify([stanza, path, s3 ? [s3.endpoint, s3.bucket] : host && machineOf(host)]);
  return where(a) === where(b);
}

function* restoreRules({ restore: written }: BackupDocument, spec: Spec): Problems {
  const { restore, backup } = spec;
  if (!written || !restore) return;
  yield* repositoryRules(spec, written.from.repository, restore.repository);
  const kinds = (['time', 'lsn', 'xid', 'name'] as const).filter((kind) => restore.target[kind] !== undefined);
  const [kind, extra] = kinds;
  if (extra) yield misplaced(['restore', 'target', extra], `The target has ${listOf(kinds)}.`, 'Keep one of them.');
  else if ((kind === 'xid' || kind === 'name') && restore.backup === undefined) {
    const cause = `Nothing in the repository says which backup came before a given ${kind}.`;
    yield misplaced(['restore', 'target', kind], cause, 'Name one in `restore.backup`.');
  }
  if (backup && isSameRepository(backup.repository, restore.repository)) {
    const cause = `The restored cluster would archive into the backups of "${spec.name}" that it comes from.`;
    yield misplaced(['backup', 'repository'], cause, 'Give it another `name`, or another `path`.');
  }
}

export function backupProblems(document: BackupDocument, spec: Spec): Problem[] {
  return [archiveRules, sourceRules, backupRules, drillRules, restoreRules].flatMap((rules) => [
    ...rules(document, spec),
  ]);
}
