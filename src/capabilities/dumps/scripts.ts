import event from '../../core/server/scripts/event.pl';
import type { Files } from '../../host/files.js';
import lib from '../../host/scripts/lib.sh';
import writeFiles from '../../host/scripts/write-files.sh';
import { perlFunction } from '../../host/shell.js';
import { SCRATCH_COPY_LIB, installedProgram } from '../backup/index.js';
import configure from './scripts/configure.sh';
import jobDrill from './scripts/job-drill.sh';
import jobDump from './scripts/job-dump.sh';
import jobTurn from './scripts/job-turn.sh';
import job from './scripts/job.sh';
import probe from './scripts/probe.sh';
import runJob from './scripts/run-job.sh';
import store from './scripts/store.pl';
import watchLib from './scripts/watch-lib.sh';

const storeLib = perlFunction('dump_store', store);

/** By their names on a server. */
export const PROGRAMS: Files = {
  event,
  job: installedProgram([lib, SCRATCH_COPY_LIB, storeLib, watchLib, jobDump, jobTurn, jobDrill, job].join('\n')),
};

export const dumpScripts = { configure: writeFiles + configure, probe: storeLib + probe, runJob };
