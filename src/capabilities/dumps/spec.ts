// The key `backup.dumps`.
import * as z from 'zod';
import { type Cron, parseCron } from '../../core/spec/cron.js';
import { fault, integer, place } from '../../core/spec/fields.js';
import { localPath } from '../../core/spec/machine.js';
import type { Problem } from '../../core/spec/problem.js';
import { age, cronLine } from '../../core/spec/schedule-fields.js';
import { type Server, type Spec, lagsByDesign } from '../../core/spec/spec.js';
import { MINUTE, zoneNamed } from '../../core/spec/time-zone.js';
import { milliseconds, withUnit } from '../../postgres/units.js';
import { countOf } from '../../text.js';
import { sqlName } from '../access/index.js';
import { type Backup, type BackupDocument, directoryRules } from '../backup/index.js';

declare module '../../core/spec/spec.js' {
  interface Spec {
    dumps?: Dumps;
  }
}

const dumpsSchema = z.strictObject({
  directory: place().describe('Where dumps are kept, on the server that takes them. Best is a mount that all share.'),
  cron: cronLine().optional().describe('When to dump, in `backup.timeZone`. Without this, only `backup dump` does.'),
  databases: z.array(sqlName()).min(1).optional().describe('The databases to dump. By default, all but the templates.'),
  keep: z
    .union(
      [integer(1, 9_999_999), age(MINUTE, 'Give a count, or an age such as 30d.')],
      fault('This is neither a count nor an age.', 'Give a number such as 7, or an age such as 30d.'),
    )
    .default(7)
    .describe('How many dumps stay, or for how long, such as `30d`. The newest always stays.'),
});

export const dumpKeys = {
  dumps: dumpsSchema.optional().describe('Dumps by `pg_dump`, with the roles and tablespaces.'),
};

export type DumpDocument = BackupDocument & { backup?: { dumps?: z.output<typeof dumpsSchema> } };

/** One of the two. */
export interface Keep {
  count?: number;
  seconds?: number;
}

export interface Dumps extends Pick<Backup, 'parallelism' | 'timeZone' | 'drill'> {
  directory: string;
  cron?: Cron;
  databases?: string[];
  keep: Keep;
}

export function resolveDumps({ backup }: DumpDocument): Partial<Spec> {
  if (!backup?.dumps) return {};
  const { directory, cron, databases, keep } = backup.dumps;
  return {
    dumps: {
      directory: localPath(directory),
      cron: cron === undefined ? undefined : parseCron(cron),
      databases: databases && [...new Set(databases)],
      keep: typeof keep === 'number' ? { count: keep } : { seconds: milliseconds(keep) / 1000 },
      parallelism: backup.parallelism,
      timeZone: zoneNamed(backup.timeZone) ?? 'UTC',
      drill: { ...backup.drill, directory: backup.drill.directory && localPath(backup.drill.directory) },
    },
  };
}

export function* dumpProblems({ backup }: DumpDocument, spec: Spec): Generator<Problem> {
  const path = ['backup', 'dumps'];
  const { directory, databases = [] } = backup?.dumps ?? {};
  yield* directoryRules(spec, [...path, 'directory'], directory);
  for (const [index, name] of databases.entries()) {
    const at = [...path, 'databases', index];
    if (/[\n\r]/.test(name)) yield { path: at, cause: 'pg_dump takes no name with a line break.', hint: 'Rename it.' };
    else if (spec.databases.some((database) => database.absent && database.name === name))
      yield { path: at, cause: `"${name}" is to be dropped.`, hint: 'Take it out of the list.' };
  }
}

/** The standbys whose replay can be paused with no harm to commits or to a failover, in the order in which they are tried. */
export function spareStandbys({ servers, replication }: Spec): Server[] {
  return servers.filter(
    (server) =>
      !server.promotable &&
      !lagsByDesign(server) &&
      !server.maintenance &&
      !replication.synchronous?.standbys.includes(server.name),
  );
}

export function keepText({ count, seconds = 0 }: Keep): string {
  return count === undefined ? `the dumps of ${withUnit(seconds, 's')}` : countOf(count, 'dump');
}
