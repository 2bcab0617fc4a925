// What a snapshot holds of archiving and backups.
import * as z from 'zod';
import type { JournalEvent } from '../../core/server/journal.js';
import {
  type AllowList,
  type Forms,
  LEFT_OUT,
  type SnapshotPart,
  byName,
  fields,
  flag,
  log,
  maybe,
  number,
  parsedNumber,
  text,
  texts,
} from '../../core/snapshot/fields.js';
import { fork, layout } from '../../core/snapshot/servers.js';
import { destinationOf } from './host/setup.js';
import type { Catalogue, CatalogueState, SegmentRun } from './observe/catalogue.js';
import type { BackupInfo, RepositoryState, Stanza } from './observe/info.js';
import type { BackupObservation, ObservedHost, ServerBackupFacts, SetupFacts, TimerFacts } from './observe/state.js';
import { installed } from './scripts.js';
import { BACKUP_TYPES } from './spec/schema.js';
import { SECRET_NAMES } from './spec/spec.js';

function stanza(): AllowList<Stanza> {
  const backup = fields<BackupInfo>({
    label: text,
    type: z.enum(BACKUP_TYPES),
    started: number,
    ended: number,
    firstSegment: text,
    startLsn: number,
    endLsn: number,
    bytes: number,
    storedBytes: number,
    needs: texts,
    damaged: flag,
  });
  return {
    kind: z.literal('read'),
    systemId: text,
    major: number,
    timeline: maybe(number),
    backups: z.array(backup),
    others: maybe(z.array(z.object({ label: text, major: number, ended: number }))),
    awaitsDrill: maybe(flag),
  };
}

function unread({ message }: Forms): z.ZodType<Exclude<RepositoryState, Stanza>> {
  return z.union([
    z.object({ kind: z.enum(['unknown', 'empty', 'closed']) }),
    z.object({ kind: z.literal('failed'), message }),
  ]);
}

function setup(forms: Forms): AllowList<SetupFacts> {
  const destination = forms.derived(destinationOf);
  const plain = /^(?:settings|pgbackrest\.conf|conf\.d\/retention\.conf|holds-pgbackrest|peers\/[^/]+)$/;
  const files = forms.files({ programs: installed, plain }).transform(({ settings, ...others }) => ({
    ...others,
    ...(settings !== undefined && { settings: settings.replace(/(?<=^DESTINATION=')\w+/m, destination) }),
  }));
  return {
    files,
    publicKeys: byName(text),
    authorized: texts,
    storedSecrets: z.array(z.enum(SECRET_NAMES)),
    staleSecrets: z.array(z.enum(SECRET_NAMES)),
    pgbackrest: maybe(text),
    holdLifted: maybe(flag),
    hostKeys: texts,
    sshdPort: maybe(number),
    repository: z.union([fields<Stanza>(stanza()), unread(forms)]),
    sharedPath: z.object({ exists: flag, hasStanza: flag, fileSystem: maybe(text) }),
  };
}

function server(forms: Forms): z.ZodType<ServerBackupFacts> {
  const job = fields<JournalEvent>({
    version: number,
    time: text,
    run: LEFT_OUT,
    plan: LEFT_OUT,
    who: text,
    action: text,
    server: text,
    reason: log,
    outcome: text,
    facts: LEFT_OUT,
  });
  return fields<ServerBackupFacts>({
    ...setup(forms),
    layout,
    now: parsedNumber,
    hasRestoreSetup: flag,
    hasScratch: flag,
    unknownZone: flag,
    hasOverageWal: maybe(flag),
    units: forms.files({ plain: /\.(?:service|timer)$/ }),
    timers: byName(fields<TimerFacts>({ running: flag, since: parsedNumber })),
    overrides: texts,
    verified: maybe(text.transform(forms.derived(destinationOf))),
    checkedTimeline: maybe(parsedNumber),
    queue: maybe(z.object({ count: number, oldest: text, since: parsedNumber, error: maybe(log) })),
    archiveLacksNext: flag,
    jobRunning: flag,
    lastBackup: maybe(job),
    lastGapCheck: maybe(job),
    lastDrill: maybe(job),
  });
}

function cluster(forms: Forms): z.ZodType<BackupObservation> {
  const host: z.ZodType<ObservedHost> = z.union([
    fields<{ seen: true } & SetupFacts>({ seen: z.literal(true), ...setup(forms) }),
    z.object({ seen: z.literal(false), message: forms.message }),
  ]);
  const catalogue: z.ZodType<CatalogueState> = z.union([
    fields<Catalogue>({
      ...stanza(),
      segmentBytes: number,
      runs: z.array(fields<SegmentRun>({ timeline: number, first: number, last: number, archived: number })),
      histories: byName(z.array(fork)),
    }),
    unread(forms),
  ]);
  return fields<BackupObservation>({
    repositoryHost: maybe(host),
    source: maybe(z.object({ host: maybe(host), catalogue })),
    unresolved: LEFT_OUT,
  });
}

export const backupSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({ backup: maybe(server(forms)) }),
  clusterFacts: (forms) => ({ backups: maybe(cluster(forms)) }),
};
