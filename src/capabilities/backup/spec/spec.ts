// `archive`, `backup` and `restore` as the rest of pgsteady sees them.
import type * as z from 'zod';
import { type Cron, parseCron } from '../../../core/spec/cron.js';
import { localPath, resolveMachine, resolveSecret } from '../../../core/spec/machine.js';
import { type Environment, resolveEnvironment } from '../../../core/spec/references.js';
import { DAY, zoneNamed } from '../../../core/spec/time-zone.js';
import type { Machine, Ssh } from '../../../host/machine.js';
import type { Secret } from '../../../host/secrets.js';
import { milliseconds } from '../../../postgres/units.js';
import { shortHash } from '../../../text.js';
import {
  type BackupDocument,
  DEFAULT_DRILL_TIMEOUT,
  type JobType,
  type backupSchema,
  type restoreSchema,
} from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec extends BackupKeys {}
}

type WrittenBackup = z.output<typeof backupSchema>;
export type WrittenRepository = NonNullable<WrittenBackup['repository']>;

export const SECRET_NAMES = ['encryptionKey', 's3.accessKey', 's3.secretKey'] as const;
export type SecretName = (typeof SECRET_NAMES)[number];

/** One cluster's part of a pgBackRest repository. */
export interface Repository {
  /** Where the spec declares it. */
  key: 'backup.repository' | 'restore.from.repository';
  stanza: string;
  host?: Machine;
  path: string;
  s3?: Omit<NonNullable<WrittenRepository['s3']>, 'accessKey' | 'secretKey' | 'endpoint'> & { endpoint: string };
  secrets: Partial<Record<SecretName, Secret>>;
  /** For people. */
  place: string;
  /** Stands for the stanza and the place on its machine, which may have several names. */
  id: string;
}

export interface Archive {
  timeoutSeconds: number;
  directory?: string;
  keepSeconds?: number;
  command?: string;
  restoreCommand?: string;
  environment?: Environment;
}

export interface Retention {
  full?: number;
  days?: number;
  differential?: number;
}

export interface Schedule {
  type: JobType;
  cron: Cron;
}

export interface Backup extends Pick<
  WrittenBackup,
  'compression' | 'version' | 'parallelism' | 'settings' | 'from' | 'timeZone' | 'drill'
> {
  repository: Repository;
  retention: Retention;
  schedules: Schedule[];
}

export interface Restore extends Pick<z.output<typeof restoreSchema>, 'backup' | 'target'> {
  repository: Repository;
}

export interface BackupKeys {
  /** Present whenever WAL is archived, so with a repository too. */
  archive?: Archive;
  backup?: Backup;
  restore?: Restore;
}

function resolveRepository(key: Repository['key'], stanza: string, given: WrittenRepository, ssh: Ssh): Repository {
  const path = localPath(given.path ?? (given.s3 ? '/pgbackrest' : '/var/lib/pgbackrest'));
  const host = given.host === undefined ? undefined : resolveMachine(given.host, ssh);
  const s3 = given.s3 && {
    bucket: given.s3.bucket,
    region: given.s3.region,
    endpoint: given.s3.endpoint ?? `s3.${given.s3.region}.amazonaws.com`,
    port: given.s3.port,
    uriStyle: given.s3.uriStyle,
    caFile: given.s3.caFile && localPath(given.s3.caFile),
    instanceRole: given.s3.instanceRole,
  };
  const secrets = [given.encryptionKey, given.s3?.accessKey, given.s3?.secretKey];
  return {
    key,
    stanza,
    host,
    path,
    s3,
    secrets: Object.fromEntries(
      SECRET_NAMES.flatMap((name, index) => (secrets[index] ? [[name, resolveSecret(secrets[index])]] : [])),
    ),
    place: s3 ? `s3://${s3.bucket}${path}` : host ? `${host.host}:${path}` : path,
    id: shortHash(JSON.stringify([stanza, path, s3?.bucket, s3?.endpoint, host !== undefined])),
  };
}

/** How long a drill may take, or 0 for no limit. */
export function drillSeconds(timeout = DEFAULT_DRILL_TIMEOUT): number {
  return Math.ceil(milliseconds(timeout) / 1000);
}

export function resolveBackupKeys({ name, ssh, archive, backup, restore }: BackupDocument): BackupKeys {
  const { full, age, differential } = backup?.retention ?? {};
  return {
    archive: (archive ?? backup?.repository) && {
      timeoutSeconds: Math.ceil(milliseconds(archive?.timeout ?? '60s') / 1000),
      directory: archive?.directory && localPath(archive.directory),
      keepSeconds: archive?.keep === undefined ? undefined : milliseconds(archive.keep) / 1000,
      command: archive?.command,
      restoreCommand: archive?.restoreCommand,
      environment: resolveEnvironment(archive?.environment),
    },
    // Other capabilities have keys here too.
    backup: backup?.repository && {
      compression: backup.compression,
      version: backup.version,
      parallelism: backup.parallelism,
      settings: backup.settings,
      from: backup.from,
      repository: resolveRepository('backup.repository', name, backup.repository, ssh),
      retention: { full, days: age === undefined ? undefined : milliseconds(age) / DAY, differential },
      timeZone: zoneNamed(backup.timeZone) ?? 'UTC',
      schedules: backup.schedules.map(({ type, cron }) => ({ type, cron: parseCron(cron) })),
      drill: { ...backup.drill, directory: backup.drill.directory && localPath(backup.drill.directory) },
    },
    restore: restore && {
      repository: resolveRepository('restore.from.repository', restore.from.name, restore.from.repository, ssh),
      backup: restore.backup,
      target: restore.target,
    },
  };
}

/** Where WAL goes, for people. */
export function archivePlace({ archive, backup }: BackupKeys): string {
  return backup?.repository.place ?? archive?.directory ?? 'the archive';
}
