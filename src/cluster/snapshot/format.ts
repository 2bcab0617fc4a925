// A snapshot as a file: what was observed, by an allow-list of facts, with no secret and no hash of one.
import * as z from 'zod';
import type { Observation } from '../../core/observe/state.js';
import { type AllowList, type Forms, LEFT_OUT, fields } from '../../core/snapshot/fields.js';
import { observedServer } from '../../core/snapshot/servers.js';
import { allOf } from '../capabilities.js';

export const SNAPSHOT_VERSION = 1;

export const headSchema = z.object({
  format: z.literal('pgsteady-snapshot'),
  version: z.literal(SNAPSHOT_VERSION),
  /** The release that took it. */
  pgsteady: z.string(),
  cluster: z.string(),
  takenAt: z.iso.datetime(),
  /** The spec that it was taken with, masked. */
  spec: z.record(z.string(), z.unknown()),
  /** Its file, from the folder that its paths are relative to. */
  specFile: z.string().optional(),
  /** From a stack: the spec that it last applied, and the keys that its program adds to the file. Both are masked. */
  applied: z.looseObject({ primary: z.string().optional() }).optional(),
  programKeys: z.record(z.string(), z.unknown()).optional(),
  shared: z.array(z.unknown()),
  observation: z.unknown(),
});

export type SnapshotFile = z.output<typeof headSchema>;

export interface Snapshot extends SnapshotFile {
  observation: Observation;
}

function merged<List extends object>(lists: (List | undefined)[]): List {
  return Object.assign({}, ...lists) as List;
}

export function observationSchema(forms: Forms): z.ZodType<Observation> {
  const parts = allOf('snapshot');
  const recordKeys = merged(allOf('observe').map((observer) => observer.recordKeys));
  const servers = z.array(observedServer(forms, recordKeys, merged(parts.map((part) => part.serverFacts?.(forms)))));
  return fields({
    servers,
    seenAt: LEFT_OUT,
    ...merged(parts.map((part) => part.clusterFacts?.(forms))),
  } as AllowList<Observation>);
}
