// Runs a program for the user over SSH. sshd starts it through the login shell, whose start-up files may print
// anything, so the output is passed on only from a mark that the program's own side sets.
import { spawn } from 'node:child_process';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import type { Readable, Writable } from 'node:stream';
import { environmentWithoutPulumi } from './local.js';

/** With a terminal, the host has only one stream for both. */
const MARK_THEN_RUN = {
  '-t': 'printf %s "$0"; exec "$@"',
  '-T': 'printf %s "$0"; printf %s "$0" >&2; exec "$@"',
};

type TerminalOption = keyof typeof MARK_THEN_RUN;

/** If the mark never comes, the program did not start, and what came instead says why. */
function passOnAfter(mark: string, source: Readable, destination: Writable): void {
  let held = Buffer.alloc(0);
  const release = (): void => void process.stderr.write(held);
  const hold = (chunk: Buffer): void => {
    held = Buffer.concat([held, chunk]);
    const position = held.indexOf(mark);
    if (position < 0) return;
    source.off('data', hold).off('end', release);
    destination.write(held.subarray(position + mark.length));
    source.pipe(destination, { end: false });
  };
  source.on('data', hold).on('end', release);
  // A reader such as `head` has gone away.
  destination.once('error', () => source.destroy());
}

/** `sshArguments` gives those that run `remote` on the host. Gives the program's exit code. */
export async function runSession(
  argv: readonly string[],
  sshArguments: (terminal: TerminalOption, remote: readonly string[]) => string[],
): Promise<number> {
  const terminal = process.stdin.isTTY && process.stdout.isTTY ? '-t' : '-T';
  const mark = `pgsteady-${randomUUID()}`;
  const ssh = spawn('ssh', sshArguments(terminal, ['sh', '-c', MARK_THEN_RUN[terminal], mark, ...argv]), {
    stdio: ['inherit', 'pipe', terminal === '-t' ? 'inherit' : 'pipe'],
    env: environmentWithoutPulumi(),
  });
  if (ssh.stdout) passOnAfter(mark, ssh.stdout, process.stdout);
  if (ssh.stderr) passOnAfter(mark, ssh.stderr, process.stderr);
  // Ctrl-C is for the program: psql cancels a query with it.
  const ignore = (): void => undefined;
  process.on('SIGINT', ignore);
  try {
    const [code] = (await once(ssh, 'close')) as [number | null];
    return code ?? 1;
  } finally {
    process.off('SIGINT', ignore);
  }
}
