// What the servers show of an upgrade: one that is to come, is under way, or is over.
import * as z from 'zod';
import type { ProbedServer, Survey } from '../../../core/observe/observer.js';
import type { ProbePart } from '../../../core/observe/probe.js';
import { line } from '../../../core/observe/sections.js';
import { type Observation, liveState } from '../../../core/observe/state.js';
import { localBinDir } from '../../../core/server/connection.js';
import { type JournalEvent, parseEvent } from '../../../core/server/journal.js';
import type { Layout } from '../../../core/server/layout.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError, messageOf } from '../../../errors.js';
import { shellOn } from '../../../host/host.js';
import { type Lsn, parseLsn } from '../../../postgres/wal.js';
import { linesOf } from '../../../text.js';
import { upgradeScripts } from '../scripts.js';
import { type Inventory, takeInventory } from './inventory.js';

declare module '../../../core/observe/state.js' {
  interface SeenServer {
    upgrade?: UpgradeFacts;
  }

  interface Observation {
    /** Taken only before an upgrade, and for a snapshot. Text says why it could not be. */
    inventory?: Inventory | string;
  }
}

declare module '../../../core/server/record.js' {
  interface ClusterRecord {
    upgrade?: UpgradeOnRecord;
  }
}

/** It is there from before automatic failover is suspended, until the statistics are whole. */
export const upgradeOnRecord = z.object({
  stage: z.enum(['begun', 'upgraded', 'roughly analyzed']),
  /** The system identifier is there before anything is stopped. */
  to: z.object({ major: z.int(), systemId: z.string().optional() }),
});

export type UpgradeOnRecord = z.output<typeof upgradeOnRecord>;

export const STAGES = ['staged', 'stopped', 'committed'] as const;

/** The files with which a standby is upgraded. The server that was the primary keeps them. */
export interface Bundle {
  /** Where the old version ended: its system identifier, its last checkpoint, its timeline and its kind of checksums. */
  lastCheckpoint: string;
  /** From here on, a standby needs the new version's WAL. */
  start: Lsn;
}

export interface UpgradeFacts {
  layout: Layout;
  /** See stage-lib.sh. */
  stage?: (typeof STAGES)[number];
  /** What the last check found of ICU's collations: empty, or as in "153.120 to 153.128". Absent if none has passed. */
  icuChange?: string;
  bundle?: Bundle;
  rehearsal?: JournalEvent;
  /** Those that are still there, of the directories whose files an upgrade has linked. */
  oldDirectories: string[];
  /** Known before an upgrade: PostgreSQL's packages on the host, and the versions on offer if the next is not there. */
  packages?: string[];
  offered?: number[];
  /** On a local server, why the next version's programs cannot be used. */
  localFault?: string;
}

export function checkpointLsn(lastCheckpoint: string): Lsn {
  return parseLsn(lastCheckpoint.split(' ')[1] ?? '');
}

export function checkpointTimeline(lastCheckpoint: string): number {
  return Number(lastCheckpoint.split(' ')[2]);
}

export function upgradeProbe({ postgres }: Spec): ProbePart {
  return { script: upgradeScripts.probe, inputs: { WANTED_MAJOR: postgres.version ?? 0 } };
}

function localFaultOf(major: number): string | undefined {
  try {
    localBinDir(major);
    return undefined;
  } catch (error) {
    return messageOf(error);
  }
}

export function upgradeFactsOf({ spec, probe, connection: { layout, server } }: ProbedServer): UpgradeFacts {
  const rows = (name: string): string[] | undefined => (probe.has(name) ? linesOf(line(probe, name)) : undefined);
  const [, start, lastCheckpoint] = /^1 (\S+) (.+)$/.exec(line(probe, 'upgrade-bundle')) ?? [];
  const { version = 0 } = spec.postgres;
  return {
    layout,
    stage: STAGES.find((stage) => stage === line(probe, 'upgrade-stage')),
    icuChange: probe.get('upgrade-icu'),
    bundle: start && lastCheckpoint ? { lastCheckpoint, start: parseLsn(start) } : undefined,
    rehearsal: parseEvent(line(probe, 'upgrade-rehearsal')),
    oldDirectories: [...new Set(rows('upgrade-old-directories'))],
    packages: rows('upgrade-packages')?.flatMap((row) => /^installed (.*)/.exec(row)?.[1] ?? []),
    offered: rows('upgrade-offered')?.map((name) => Number(name.replace('postgresql-', ''))),
    localFault: server.local && version > layout.major ? localFaultOf(version) : undefined,
  };
}

export async function observeInventory(survey: Survey): Promise<Partial<Observation>> {
  const { spec, connections, isForPlan, isThorough } = survey;
  const primary = (await survey.servers).find((observed) => liveState(observed)?.inRecovery === false);
  if (!primary?.seen || !primary.record) return {};
  if (!isThorough && !(isForPlan && (spec.postgres.version ?? 0) > primary.host.major)) return {};
  try {
    const { host, layout } = await connections.to(primary.server);
    return { inventory: await takeInventory(shellOn(host), primary.server.host, layout) };
  } catch (error) {
    if (!(error instanceof PgsteadyError)) throw error;
    return { inventory: error.message };
  }
}
