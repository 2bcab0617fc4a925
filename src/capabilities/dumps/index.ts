// Dumps by pg_dump, on a schedule or by hand, and drills of them.
import type { Capability } from '../../core/capability.js';
import { clockOf } from '../../core/observe/state.js';
import { eventsOf } from '../../core/spec/needs.js';
import { plannedSchedule } from '../backup/index.js';
import { dumpActions } from './apply.js';
import { dumpAssumptions } from './assumed.js';
import { dumpFactsOf, dumpProbe } from './observe.js';
import { removeDumps } from './plan.js';
import { dumpChecks, dumpStatus } from './report.js';
import { dumpSnapshot } from './snapshot.js';
import { dumpKeys, dumpProblems, resolveDumps } from './spec.js';

export { type DumpJob, jobToDrill, jobToDump, runDumpJob } from './commands.js';
export { dumpUnits } from './files.js';
export { alignDumps } from './plan.js';
export type { Dumps } from './spec.js';

export const dumps = {
  name: 'dumps',
  spec: {
    keysUnder: { backup: dumpKeys },
    paths: ['dumps.directory'],
    resolve: resolveDumps,
    needs: () => ({ events: eventsOf('dump', 'dump-drill') }),
    problems: dumpProblems,
  },
  observe: { probe: dumpProbe, serverFacts: dumpFactsOf },
  snapshot: dumpSnapshot,
  assume: dumpAssumptions,
  plan: {
    schedules: (spec, observation) => {
      const { cron, timeZone = 'UTC' } = spec.dumps ?? {};
      return cron && [plannedSchedule(spec, { type: 'dump', cron, timeZone }, clockOf(observation))];
    },
  },
  actions: dumpActions,
  report: { checks: dumpChecks, status: dumpStatus },
  remove: (draft, nodes) => {
    for (const node of nodes) removeDumps(draft, node);
  },
} satisfies Capability;
