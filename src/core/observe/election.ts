// What an automatic failover or an abandoned switchover leaves on the members, since neither can write the record.
import * as z from 'zod';
import { PgsteadyError } from '../../errors.js';
import type { ClusterRecord } from '../server/record.js';

const ELECTION_VERSION = 1;

export const electionSchema = z.object({
  version: z.literal(ELECTION_VERSION),
  epoch: z.int(),
  server: z.string(),
  /** `reinstated` calls off a switchover. */
  kind: z.string().optional(),
  from: z.object({ server: z.string(), timeline: z.int() }).optional(),
  lossless: z.boolean().optional(),
});

export type Election = z.output<typeof electionSchema>;

export function parseElection(text: string | undefined, file: string): Election | undefined {
  if (!text) return undefined;
  try {
    return electionSchema.parse(JSON.parse(/^# (\{.*)/m.exec(text)?.[1] ?? ''));
  } catch {
    throw new PgsteadyError(`${file} is damaged, or from a newer pgsteady. It says who was promoted last.`);
  }
}

/** As the run that began the switchover would have called it off. */
function withReinstatement(record: ClusterRecord, { epoch, server }: Election): ClusterRecord {
  const { timeline, from, priorTimeline = 0, limits } = record.promotion;
  const timelineBefore = from?.server === server ? Math.max(from.timeline, priorTimeline) : timeline;
  return {
    ...record,
    primary: server,
    promotion: { epoch, server, kind: 'reinstated', timeline: timelineBefore, limits },
    synchronous: record.synchronous?.primary === server ? record.synchronous : undefined,
  };
}

/** The record as it would be if an apply had made the latest promotion. `primary` stays what was last applied. */
export function withElections(record: ClusterRecord, elections: readonly Election[]): ClusterRecord {
  const [latest] = elections.toSorted(
    (a, b) => b.epoch - a.epoch || Number(b.lossless ?? false) - Number(a.lossless ?? false),
  );
  const { epoch, timeline, limits } = record.promotion;
  if (!latest || latest.epoch <= epoch) return record;
  const { server, from, lossless } = latest;
  if (latest.kind === 'reinstated') return withReinstatement(record, latest);
  const priorTimeline =
    from && Math.max(from.timeline, record.promotion.from?.timeline === from.timeline ? 0 : timeline);
  return {
    ...record,
    promotion: {
      epoch: latest.epoch,
      server,
      kind: 'failover',
      timeline: Math.max(timeline, (from?.timeline ?? 0) + 1),
      from,
      lossless,
      limits,
      priorTimeline,
    },
    synchronous: record.synchronous?.primary === from?.server ? record.synchronous : undefined,
  };
}
