// What a snapshot holds of dumps.
import * as z from 'zod';
import { LEFT_OUT, type SnapshotPart, fields, flag, maybe, number } from '../../core/snapshot/fields.js';
import { layout } from '../../core/snapshot/servers.js';
import { type DumpFacts, manifestSchema } from './observe.js';
import { PROGRAMS } from './scripts.js';

export const dumpSnapshot: SnapshotPart = {
  serverFacts: (forms) => ({
    dumps: maybe(
      fields<DumpFacts>({
        layout,
        files: forms.files({ programs: PROGRAMS, plain: /\/settings$|\.(?:service|timer)$/ }),
        timerSince: maybe(number),
        found: maybe(z.array(manifestSchema)),
        isRunning: flag,
        leftPaused: flag,
        lastDump: LEFT_OUT,
        lastDrill: LEFT_OUT,
      }),
    ),
  }),
};
