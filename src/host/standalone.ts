import lib from './scripts/lib.sh';
import { type Inputs, assignments, quoteShell } from './shell.js';

/** A script with its inputs, for a host to keep and to run with no workstation. It takes no lock by itself. */
export function standaloneScript(script: string, inputs: Inputs): string {
  return `inputs=${quoteShell(assignments({ ...inputs, RUN_ID: '' }))}\neval "$inputs"\n${lib}${script}`;
}
