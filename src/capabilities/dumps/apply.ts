// Writes or removes a server's files and timer for dumps.
import type { Actions, Context } from '../../core/apply/context.js';
import type { Step } from '../../core/plan/plan.js';
import { type Files, fileInputs } from '../../host/files.js';
import { hasTimer } from './files.js';
import { dumpScripts } from './scripts.js';

declare module '../../core/plan/plan.js' {
  interface Operations {
    dumps: DumpOperation;
  }
}

interface DumpOperation {
  action: 'configure-dumps';
  /** With none, they are removed. */
  files: Files;
  directory?: string;
}

function configureDumps(context: Context, { files, directory }: DumpOperation, { server }: Step): Promise<string> {
  const inputs = { ...fileInputs(files), DIRECTORY: directory, HAS_TIMER: hasTimer(files) };
  return context.control(server).run(dumpScripts.configure, inputs);
}

export const dumpActions: Actions<DumpOperation> = { 'configure-dumps': { takesAway: true, run: configureDumps } };
