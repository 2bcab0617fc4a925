// What a server has of dumps, where no server is asked.
import type { Assumptions } from '../../core/plan/assumed.js';
import { dumpFiles } from './files.js';

export const dumpAssumptions: Assumptions = {
  emptyServer: (layout) => ({ dumps: { layout, files: {}, found: [], isRunning: false, leftPaused: false } }),
  builtServer: ({ server, dumps }, { draft, now }) => ({
    dumps: dumps && { ...dumps, files: dumpFiles(draft.spec, server, dumps.layout), timerSince: now },
  }),
  upgradedServer: ({ dumps }, layout) => ({ dumps: dumps && { ...dumps, layout } }),
};
