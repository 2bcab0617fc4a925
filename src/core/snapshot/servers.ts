// What a snapshot holds of each server, besides what the capabilities let in.
import * as z from 'zod';
import { HOST_PROBLEMS } from '../../host/host.js';
import { LIMITS, type SettingDefinition } from '../../postgres/catalogue.js';
import type { Fork } from '../../postgres/wal.js';
import { electionSchema } from '../observe/election.js';
import type * as Seen from '../observe/state.js';
import type { Layout } from '../server/layout.js';
import { type ClusterRecord, type HeldRecord, recordSchema, recordedMachine } from '../server/record.js';
import type { Keys } from '../spec/schema.js';
import type { Server } from '../spec/spec.js';
import {
  type AllowList,
  type Forms,
  LEFT_OUT,
  byName,
  fields,
  flag,
  log,
  maybe,
  number,
  text,
  texts,
} from './fields.js';

export const fork = fields<Fork>({ timeline: number, lsn: number });

export const layout = fields<Layout>({
  major: number,
  binDir: text,
  dataDir: text,
  walDir: maybe(text),
  configDir: text,
  debianDir: maybe(text),
  stateDir: text,
  logFile: text,
  instance: maybe(text),
});

/** Enough to tell which of a spec's machines it is. The spec's own then takes its place. */
export function machine<Whole>(moreKeys: Keys): z.ZodType<Whole> {
  const ssh = z.object(recordedMachine.shape.ssh.shape);
  return recordedMachine.extend({ name: text, local: flag, ssh, ...moreKeys }) as z.ZodType as z.ZodType<Whole>;
}

function hostFacts(heldRecord: z.ZodType<HeldRecord>): z.ZodType<Seen.HostFacts> {
  const disk = fields<Seen.Disk>({ device: text, freeBytes: number, totalBytes: number });
  return fields<Seen.HostFacts>({
    major: number,
    installed: flag,
    offered: maybe(z.array(number)),
    machine: text,
    libc: text,
    owner: text,
    locales: maybe(texts),
    disk,
    walDisk: maybe(disk),
    tablespaceDisks: maybe(byName(disk)),
    configDir: text,
    portUser: maybe(text),
    walDirProblem: maybe(text),
    addresses: byName(texts),
    ownsAddress: maybe(flag),
    passwordFile: text,
    neighbours: z.array(heldRecord),
  });
}

function dataDirectory({ message }: Forms, slots: z.ZodType<Seen.Slot[]>): z.ZodType<Seen.DataDirectory> {
  const cluster = fields<Seen.ClusterData>({
    kind: z.literal('cluster'),
    major: number,
    systemId: text,
    timeline: number,
    history: z.array(fork),
    position: number,
    fenced: flag,
    expelled: maybe(flag),
    shutDown: flag,
    limits: z.record(z.enum(LIMITS), number),
    endUnknown: maybe(flag),
    endsBy: maybe(number),
    segmentBytes: maybe(number),
    storedSlots: maybe(slots),
    hasUnlogged: maybe(flag),
    oldestWal: number,
    walDir: maybe(text),
  });
  return z.union([
    cluster,
    z.object({ kind: z.enum(['empty', 'unfinished']) }),
    z.object({ kind: z.literal('foreign'), entry: text }),
    z.object({ kind: z.literal('damaged'), cause: message }),
  ]);
}

function writtenConfig({ settings, hbaRules, message }: Forms): z.ZodType<Seen.WrittenConfig> {
  return fields<Seen.WrittenConfig>({
    settings,
    hba: hbaRules,
    ident: texts,
    origins: byName(text),
    tampered: texts,
    faults: maybe(z.array(message)),
  });
}

function liveState(forms: Forms, slots: z.ZodType<Seen.Slot[]>): z.ZodType<Seen.LiveState> {
  // A server's rows of pg_settings have the values too.
  const definition = fields<SettingDefinition>({
    type: text,
    context: text,
    unit: maybe(text),
    default: maybe(text),
    min: maybe(number),
    max: maybe(number),
    values: maybe(texts),
  });
  const override = fields<Seen.Override>({
    role: maybe(text),
    database: maybe(text),
    name: text,
    value: text,
  }).transform((found) => ({ ...found, value: forms.othersSettingValue(found.name, found.value) }));
  return fields<Seen.LiveState>({
    inRecovery: flag,
    position: number,
    replay: number,
    recovery: maybe(z.enum(['waiting', 'replaying', 'delayed', 'paused'])),
    receiver: maybe(
      fields<Seen.Receiver>({ pid: number, streaming: flag, host: text, port: number, timeline: number }),
    ),
    senders: z.array(
      fields<Seen.Sender>({ application: text, state: text, syncState: text, flush: number, replay: number }),
    ),
    slots,
    now: number,
    startedAt: number,
    loadedAt: number,
    version: text,
    catalogue: forms.shared(byName(definition)),
    inForce: forms.settings,
    files: maybe(z.object({ config: text, hba: text, ident: text })),
    masked: texts,
    pendingRestart: texts,
    loaded: flag,
    roleReady: flag,
    footprint: maybe(fields<Seen.Footprint>({ dataBytes: number, tablespaces: byName(number) })),
    connectionsFull: maybe(flag),
    preparedTransactions: maybe(number),
    replicationOrigins: maybe(number),
    forAllRoles: maybe(forms.othersSettings),
    overrides: maybe(z.array(override)),
    encoding: maybe(text),
    connectionLimit: maybe(number),
    versionedLocales: texts,
  });
}

/** A print is a hash of the password. A plan only asks which servers have the same. */
function passwordLabel(): z.ZodType<string> {
  const labels = new Map<string, string>();
  return text.transform((print) => {
    if (!labels.has(print)) labels.set(print, `password ${labels.size + 1}`);
    return labels.get(print) ?? '';
  });
}

/** `recordKeys` and `moreFacts` are the capabilities'. */
export function observedServer(
  forms: Forms,
  recordKeys: Keys,
  moreFacts: Partial<AllowList<Seen.SeenServer>>,
): z.ZodType<Seen.ObservedServer> {
  const server = machine<Server>({ port: number, dataDir: text, walDir: maybe(text) });
  const record = recordSchema.extend(recordKeys) as z.ZodType as z.ZodType<ClusterRecord>;
  const heldRecord = fields<HeldRecord>({ server: text, record: forms.shared(record) });
  const slots = z.array(
    fields<Seen.Slot>({
      name: text,
      physical: flag,
      active: flag,
      lost: flag,
      restart: maybe(number),
      synced: maybe(flag),
      database: maybe(text),
      plugin: maybe(text),
      failover: maybe(flag),
      confirmed: maybe(number),
    }),
  );
  const ofCore: Partial<AllowList<Seen.SeenServer>> = {
    seen: z.literal(true),
    server,
    host: hostFacts(heldRecord),
    data: dataDirectory(forms, slots),
    record: maybe(heldRecord),
    recordIntact: flag,
    prepared: flag,
    passwordPrint: maybe(passwordLabel()),
    written: maybe(writtenConfig(forms)),
    configEdited: maybe(flag),
    commandLine: maybe(forms.settings),
    startFailure: maybe(log),
    aheadOf: maybe(text),
    running: flag,
    live: maybe(liveState(forms, slots)),
    sqlError: maybe(forms.message),
    pausedFor: maybe(text),
    busy: maybe(text),
    lastEvent: LEFT_OUT,
    election: maybe(electionSchema),
    environments: maybe(forms.environments),
    settingNames: maybe(texts),
    vitals: LEFT_OUT,
  };
  const seen = fields({ ...ofCore, ...moreFacts } as AllowList<Seen.SeenServer>);
  const unseen = fields<Seen.UnseenServer>({
    seen: z.literal(false),
    server,
    problem: z.enum(HOST_PROBLEMS),
    message: forms.message,
  });
  return z.discriminatedUnion('seen', [seen as never, unseen as never]) as z.ZodType as z.ZodType<Seen.ObservedServer>;
}
