import { once } from 'node:events';
import type { Readable, Writable } from 'node:stream';
import { bytesOf, textOf } from '../bytes.js';
import { PgsteadyError } from '../errors.js';
import type { Channel, Relay } from './relay.js';
import lib from './scripts/lib.sh';
import { type Inputs, assignments } from './shell.js';

export const HOST_PROBLEMS = ['unreachable', 'host-key', 'login', 'sudo', 'unsupported', 'unreadable'] as const;
export type HostProblem = (typeof HOST_PROBLEMS)[number];

/** The host cannot be used at all, so nothing is known about the server on it. */
export class HostError extends PgsteadyError {
  override readonly name = 'HostError';

  constructor(
    readonly problem: HostProblem,
    message: string,
  ) {
    super(message);
  }
}

/** A way to run programs on one machine, as root where that is needed. */
export interface Host {
  relay: Relay;
  /** The host's public keys, as it reported them over the verified connection. */
  hostKeys: readonly string[];
  /** The port that sshd took the login on, which a forwarded `ssh.port` is not. */
  sshdPort?: number;
  /** Runs a program with the user's terminal, and gives its exit code. */
  interactive(argv: readonly string[]): Promise<number>;
  close(): void;
}

export interface RunningScript {
  stdin: Writable;
  stdout: Readable;
  /** Settles when the script ends. The error's message is what the script wrote to standard error. */
  finished: Promise<void>;
}

export interface ScriptOptions {
  /** Sees each line of standard error, and returns true for one that is progress rather than part of an error. */
  onStderr?: (line: string) => boolean;
}

export function watch({ stdin, stdout, stderr, exited }: Channel, options: ScriptOptions = {}): RunningScript {
  const errors: string[] = [];
  let partial = '';
  stderr.setEncoding('utf8').on('data', (chunk: string) => {
    const lines = (partial + chunk).split(/[\r\n]+/);
    partial = lines.pop() ?? '';
    errors.push(...lines.filter((line) => !options.onStderr?.(line)));
  });
  const finished = Promise.all([exited, once(stderr, 'end')]).then(([code]) => {
    const message = [...errors, partial].join('\n').trim();
    if (code !== 0) throw new PgsteadyError(message || `A command failed with exit code ${code}.`);
  });
  finished.catch(() => undefined);
  return { stdin, stdout, finished };
}

/** What is written to the script's standard input is its own to read. */
export function startScript(host: Host, script: string, inputs: Inputs, options?: ScriptOptions): RunningScript {
  const channel = host.relay.run(lib + script);
  channel.stdin.write(bytesOf(`${assignments(inputs)}\0`));
  return watch(channel, options);
}

/** Runs scripts on one machine, and gives what they print. */
export interface Shell {
  run(script: string, inputs?: Inputs, options?: ScriptOptions): Promise<string>;
}

/** For work that takes no lock. */
export function shellOn(host: Host): Shell {
  return { run: (script, inputs, options) => outputOf(startScript(host, script, { RUN_ID: '', ...inputs }, options)) };
}

export async function outputOf(script: RunningScript): Promise<string> {
  script.stdin.end();
  const chunks: Buffer[] = [];
  for await (const chunk of script.stdout) chunks.push(chunk as Buffer);
  await script.finished;
  return textOf(Buffer.concat(chunks));
}
