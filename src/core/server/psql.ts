import lib from '../../host/scripts/lib.sh';
import { assignments } from '../../host/shell.js';
import type { Connection } from './connection.js';
import script from './scripts/psql.sh';

/** Standard input is the user's here, so the script goes as an argument. It holds no secret. */
export function runPsql({ host, layout }: Connection, args: readonly string[]): Promise<number> {
  const inputs = assignments({ DATA_DIR: layout.dataDir, BIN_DIR: layout.binDir });
  return host.interactive([
    'bash',
    // bash reads ~/.bashrc even for a command, when it takes itself to be run by sshd.
    '--norc',
    '-c',
    `USER_LC_ALL=$LC_ALL USER_DIR=$PWD\n${inputs}${lib}${script}`,
    'psql',
    ...args,
  ]);
}
