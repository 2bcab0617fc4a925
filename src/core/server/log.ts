import { type RunningScript, startScript } from '../../host/host.js';
import type { Connection } from './connection.js';
import program from './scripts/read-log.pl';

/** Prints the last lines of a server's log. If it is to `follow` the log, it ends when its standard input does. */
export function readLog({ host, layout }: Connection, lines: number, follow: boolean): RunningScript {
  return startScript(host, 'drop_root perl -e "$PROGRAM" -- "$LOG_FILE" "$DATA_DIR" "$LINES_WANTED" "$FOLLOW"\n', {
    PROGRAM: program,
    LOG_FILE: layout.logFile,
    DATA_DIR: layout.dataDir,
    LINES_WANTED: lines,
    FOLLOW: follow,
  });
}
