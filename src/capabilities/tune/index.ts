// Sizes memory, WAL and workers from the hosts.
import type { Capability } from '../../core/capability.js';
import { type Probe, line } from '../../core/observe/sections.js';
import { fields, maybe, number } from '../../core/snapshot/fields.js';
import { choice } from '../../core/spec/fields.js';
import type { NoKeys, SpecDocument } from '../../core/spec/schema.js';
import { linesOf } from '../../text.js';
import { type Capacity, tuneAnswers, withLikeHosts } from './plan.js';
import script from './probe.sh';
import { WORKLOADS } from './sizes.js';

export { adviseOnTuning } from './plan.js';

const postgresKeys = {
  tune: choice(WORKLOADS)
    .optional()
    .describe("Sizes memory, WAL and workers from each server's host. Whatever `settings` gives wins."),
};

function leastIn(probe: Probe, section: string): number {
  return Math.min(
    ...linesOf(line(probe, section))
      .map(Number)
      .filter((bound) => bound > 0),
  );
}

function capacityOf(probe: Probe): Capacity | undefined {
  const [memoryBytes, cores] = [leastIn(probe, 'memory'), leastIn(probe, 'cores')];
  return Number.isFinite(memoryBytes + cores) ? { memoryBytes, cores } : undefined;
}

export const tune = {
  name: 'tune',
  spec: {
    postgresKeys,
    resolve: ({ postgres }: SpecDocument<NoKeys, NoKeys, typeof postgresKeys>) => ({ tune: postgres.tune }),
  },
  observe: {
    probe: (spec) => ({ script, inputs: { TUNES: spec.tune } }),
    serverFacts: ({ probe }) => ({ capacity: capacityOf(probe) }),
  },
  snapshot: { serverFacts: () => ({ capacity: maybe(fields<Capacity>({ memoryBytes: number, cores: number })) }) },
  assume: { project: withLikeHosts },
  plan: tuneAnswers,
} satisfies Capability;
