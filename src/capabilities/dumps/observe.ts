// The dumps that each server can see, and its means to take more.
import * as z from 'zod';
import type { ProbedServer } from '../../core/observe/observer.js';
import type { ProbePart } from '../../core/observe/probe.js';
import { line, sectionsUnder } from '../../core/observe/sections.js';
import type { Observation, SeenServer } from '../../core/observe/state.js';
import { type JournalEvent, parseEvent } from '../../core/server/journal.js';
import type { Layout } from '../../core/server/layout.js';
import type { Spec } from '../../core/spec/spec.js';
import { type Files, SOUND_UNIT } from '../../host/files.js';
import { linesOf } from '../../text.js';
import { dumpScripts } from './scripts.js';

declare module '../../core/observe/state.js' {
  interface SeenServer {
    /** Absent where dumps are neither declared nor set up. */
    dumps?: DumpFacts;
  }
}

/** Its times are in seconds. */
export const manifestSchema = z.object({ name: z.string(), server: z.string(), began: z.number(), bytes: z.number() });
export type Dump = z.output<typeof manifestSchema>;

export interface DumpFacts {
  layout: Layout;
  files: Files;
  /** When its timer was last changed, if that runs. */
  timerSince?: number;
  /** Oldest first. Absent if the directory cannot be read. */
  found?: Dump[];
  isRunning: boolean;
  /** A dump that was killed has not resumed replay. */
  leftPaused: boolean;
  lastDump?: JournalEvent;
  lastDrill?: JournalEvent;
}

export function dumpProbe({ name, dumps }: Spec): ProbePart {
  return { script: dumpScripts.probe, inputs: { DUMP_DIRECTORY: dumps?.directory, DUMP_CLUSTER: name } };
}

export function dumpFactsOf({ probe, connection: { layout } }: ProbedServer): Partial<SeenServer> {
  if (!probe.has('dumps')) return {};
  const [isRunning, hasPaused] = [probe.has('dump-running'), probe.has('dump-paused')];
  const timerRuns = SOUND_UNIT.every((state) => line(probe, 'dump-timer').includes(state));
  const manifests = probe.has('dump-directory') ? linesOf(line(probe, 'dump-list')) : undefined;
  return {
    pausedFor: isRunning && hasPaused ? 'a dump' : undefined,
    dumps: {
      layout,
      files: sectionsUnder(probe, 'dump-file:'),
      timerSince: timerRuns ? Number(line(probe, 'dump-timer-changed')) * 1000 : undefined,
      found: manifests?.flatMap((text) => manifestSchema.safeParse(JSON.parse(text)).data ?? []),
      isRunning,
      leftPaused: hasPaused && !isRunning,
      lastDump: parseEvent(line(probe, 'last-dump')),
      lastDrill: parseEvent(line(probe, 'last-dump-drill')),
    },
  };
}

/** Each dump with a server that can read it, newest first. In a shared directory, a dump is there for every server. */
export function dumpsIn({ servers }: Observation): { dump: Dump; reader: SeenServer }[] {
  return servers
    .filter((observed) => observed.seen)
    .flatMap((reader) => reader.dumps?.found?.map((dump) => ({ dump, reader })) ?? [])
    .sort((a, b) => b.dump.name.localeCompare(a.dump.name));
}
