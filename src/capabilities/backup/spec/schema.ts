// The keys `archive`, `backup` and `restore`.
import * as z from 'zod';
import {
  choice,
  clusterName,
  command,
  duration,
  environment,
  fault,
  flag,
  hostName,
  integer,
  place,
  port,
  secret,
  text,
} from '../../../core/spec/fields.js';
import { machineSchema } from '../../../core/spec/machine.js';
import { age, cronLine, timeZone } from '../../../core/spec/schedule-fields.js';
import type { SpecDocument } from '../../../core/spec/schema.js';
import { DAY } from '../../../core/spec/time-zone.js';
import { parseTime } from '../../../core/spec/time.js';
import { TUNING_OPTIONS } from './settings.js';

export const BACKUP_TYPES = ['full', 'differential', 'incremental'] as const;
export const JOB_TYPES = [...BACKUP_TYPES, 'drill'] as const;
export type BackupType = (typeof BACKUP_TYPES)[number];
export type JobType = (typeof JOB_TYPES)[number];

export const DEFAULT_DRILL_TIMEOUT = '12h';

const archiveSchema = z.strictObject({
  timeout: duration()
    .default('60s')
    .describe('The longest that a commit waits to be archived on a quiet cluster. With 0, only full segments are.'),
  directory: place().optional().describe('Without `backup`: a directory that all servers share, to copy WAL to.'),
  keep: age(1000, 'Give a number and a unit, such as 12h or 30d.')
    .optional()
    .describe('How long WAL stays in `directory`, such as `7d`. By default, for ever.'),
  command: command().optional().describe('Without `backup`: your own `archive_command`, with `%p` and `%f`.'),
  restoreCommand: command().optional().describe('The `restore_command` that goes with `command`.'),
  environment,
});

const repository = z.strictObject({
  host: machineSchema.optional().describe('A host that keeps the repository: a name, or `{ host, address, ssh }`.'),
  path: place()
    .optional()
    .describe(
      'A directory that all servers share; or the one on `host`, by default `/var/lib/pgbackrest`; or the prefix in the bucket, by default `/pgbackrest`.',
    ),
  s3: z
    .strictObject({
      bucket: text(/^[\w.-]+$/, fault('This is not the name of a bucket.', 'Put any prefix under `path`.')).describe(
        'The bucket, which must exist.',
      ),
      region: text(/^[\w-]+$/, fault('This is not a region.', 'Give a name such as eu-west-1.'))
        .default('us-east-1')
        .describe('The region.'),
      endpoint: hostName()
        .optional()
        .describe("The host name, which must speak TLS. By default, Amazon's for the region."),
      port: port().default(443).describe('The port.'),
      uriStyle: choice(['host', 'path'])
        .default('host')
        .describe('Whether the bucket goes in the host name or the path.'),
      caFile: text().optional().describe("A file on the servers with the endpoint's CA. By default, the system's CAs."),
      accessKey: secret.optional().describe('The id of the access key.'),
      secretKey: secret.optional().describe('The secret of the access key.'),
      instanceRole: flag()
        .optional()
        .describe("In place of the keys: use the role of the instance, the repository host's or else each server's."),
    })
    .optional()
    .describe('Keeps the repository in S3, or in a store with its protocol.'),
  encryptionKey: secret.optional().describe('Encrypts the repository. It cannot be added, changed or removed later.'),
});

export const backupSchema = z.strictObject({
  repository: repository.optional().describe('Where backups and WAL are kept. Only `dumps` do without it.'),
  retention: z
    .strictObject({
      full: integer(1, 9_999_999).optional().describe('Keep this many full backups, and all that depends on them.'),
      age: age(DAY, 'Give a whole number of days, such as 30d.')
        .optional()
        .describe('In place of `full`: keep what it takes to restore to any time within this, such as `30d`.'),
      differential: integer(1, 9_999_999).optional().describe('Keep this many differential backups.'),
    })
    .optional()
    .describe('What is kept after each backup. By default, everything.'),
  version: z
    .string(fault('This is not a version of pgBackRest.', "Write it in quotes, as '2.55.1'."))
    .regex(/^\d+\.\d+(?:\.\d+)?$/, fault('This is not a version of pgBackRest.', "Write it as '2.55.1'."))
    .optional()
    .describe('The version of pgBackRest to install and hold on every host. By default, the one that they have.'),
  compression: choice(['zst', 'lz4', 'gz', 'bz2', 'none']).default('zst').describe('For backups and WAL.'),
  parallelism: integer(1, 999)
    .default(2)
    .describe('How many processes work side by side in a backup, a dump or a restore.'),
  settings: z
    .record(
      z.string(),
      z.union(
        [z.boolean(), z.number(), text()],
        fault('This is not a value of an option.', 'Give one line of text, a number or a boolean.'),
      ),
    )
    .optional()
    .describe(`Options of pgBackRest, out of these: ${TUNING_OPTIONS.map((name) => `\`${name}\``).join(', ')}.`),
  from: choice(['primary', 'standby'])
    .default('primary')
    .describe('Which server is read. With `standby`, the primary is read only if none is streaming.'),
  timeZone: timeZone().default('UTC').describe('The zone of the schedules.'),
  schedules: z
    .array(
      z.strictObject({
        type: choice(JOB_TYPES).describe('A kind of backup, or a drill.'),
        cron: cronLine().describe('Five fields, with names, ranges and steps; or a shortcut such as `@daily`.'),
      }),
    )
    .default([])
    .describe('The jobs that the servers run by themselves.'),
  drill: z
    .strictObject({
      server: text().optional().describe('Where drills run. By default, on a standby.'),
      directory: place()
        .optional()
        .describe('The scratch directory is made in this one. By default it is the data directory plus `.drill`.'),
      check: z.string().min(1).optional().describe('A query that must return true on the restored copy.'),
      database: text().default('postgres').describe('The database that `check` runs in.'),
      timeout: duration()
        .optional()
        .describe(
          `A drill that takes longer is stopped, and fails; 0 is no limit. By default ${DEFAULT_DRILL_TIMEOUT} for a scheduled drill, and none for \`backup drill\`.`,
        ),
    })
    .prefault({})
    .describe('How a restore is rehearsed.'),
});

export const restoreSchema = z.strictObject({
  from: z
    .strictObject({
      name: clusterName().describe('The `name` of the cluster that was backed up.'),
      repository: repository.describe('Its repository, with the keys of `backup.repository`. It is only read.'),
    })
    .describe('Whose backups to use.'),
  backup: text(
    /^\d{8}-\d{6}F(?:_\d{8}-\d{6}[DI])?$/,
    fault('This is not the label of a backup.', 'Take one from `pgsteady backup list`.'),
  )
    .optional()
    .describe('The backup to start from. By default, the last one before the target; `xid` and `name` need it.'),
  target: z
    .strictObject({
      time: text()
        .refine(
          (value) => parseTime(value) !== undefined,
          fault('This is not a time with a zone.', 'Write it as 2026-03-01T09:30:00Z, or 2026-03-01 10:30:00+01:00.'),
        )
        .optional()
        .describe('A time with its zone, such as `2026-03-01T09:30:00Z`.'),
      lsn: text(/^[\dA-F]{1,8}\/[\dA-F]{1,8}$/i, fault('This is not an LSN.', 'Write it as 0/3000060.'))
        .optional()
        .describe('A position in the WAL.'),
      xid: integer(3, Number.MAX_SAFE_INTEGER).optional().describe('A transaction.'),
      name: text(/^.{1,63}$/, fault('The name is too long.', 'A restore point has up to 63 bytes.'))
        .optional()
        .describe('A restore point, made by `pg_create_restore_point`.'),
      timeline: z
        .union(
          [integer(1, 2 ** 32 - 1), choice(['latest', 'current'])],
          fault('This is not a timeline.', 'Give a number, latest or current.'),
        )
        .default('latest')
        .describe("The timeline to follow: a number, the `latest`, or `current` for the backup's own."),
      inclusive: flag().default(true).describe('Whether what was committed exactly at the target is kept.'),
    })
    .prefault({})
    .describe('Where recovery stops. By default, at the end of the archive.'),
});

export const backupKeys = {
  archive: archiveSchema.optional().describe('Where WAL is archived. With `backup`, it goes to that repository.'),
  backup: backupSchema.optional().describe('Backups with pgBackRest, and dumps.'),
  restore: restoreSchema.optional().describe("Builds the cluster from another's backups. It does nothing once built."),
};

export type BackupDocument = SpecDocument<typeof backupKeys>;
