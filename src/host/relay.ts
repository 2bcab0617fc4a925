// Many scripts and SQL sessions over one process's streams. A session of OpenSSH's for each would cost two processes
// and a login shell, and sshd allows only ten at a time, or fewer on a hardened host. relay.pl is the other end.
import type { ChildProcessWithoutNullStreams } from 'node:child_process';
import { PassThrough, type Readable, Writable } from 'node:stream';
import program from './scripts/relay.pl';

/** Reads the relay from standard input, so that nothing is stored on the host or has to survive a login shell. */
export const RELAY_COMMAND = ['perl', '-e', '$/ = chr 0; chomp($_ = <STDIN>); eval; die $@'] as const;
const READY = 'pgsteady-ready\n';
const HEADER_BYTES = 9;

export interface Channel {
  stdin: Writable;
  stdout: Readable;
  stderr: Readable;
  /** The exit code. It is rejected if the relay ends first. */
  exited: Promise<number>;
}

interface Receiver {
  stdout: PassThrough;
  stderr: PassThrough;
  end(outcome: number | Error): void;
}

export class Relay {
  private readonly receivers = new Map<number, Receiver>();
  private lastId = 0;
  ended = false;

  private constructor(
    private readonly child: ChildProcessWithoutNullStreams,
    private readonly lost: () => Error,
  ) {
    let received: Buffer = Buffer.alloc(0);
    child.stdout.on('data', (chunk: Buffer) => (received = this.takeFrames(Buffer.concat([received, chunk]))));
    child.on('close', () => {
      this.ended = true;
      for (const receiver of this.receivers.values()) receiver.end(lost());
    });
  }

  /** `child` runs RELAY_COMMAND. Gives what it printed first, and the relay unless the child ended instead. */
  static start(
    child: ChildProcessWithoutNullStreams,
    lost: () => Error,
  ): Promise<{ relay?: Relay; stdout: string; stderr: string }> {
    const output = { stdout: '', stderr: '' };
    child.stdin.on('error', () => undefined).write(`${program}\0`);
    child.stderr.on('data', (chunk: Buffer) => (output.stderr += chunk.toString()));
    return new Promise((resolve, reject) => {
      const listen = (chunk: Buffer): void => {
        if (!(output.stdout += chunk.toString()).includes(READY)) return;
        child.stdout.off('data', listen);
        resolve({ ...output, relay: new Relay(child, lost) });
      };
      child.stdout.on('data', listen);
      child.on('error', reject).on('close', () => resolve(output));
    });
  }

  /** Runs a bash script. Its standard input must start with its inputs, as assignments, and a NUL. */
  run(script: string): Channel {
    return this.open('r', script);
  }

  /** Connects to the socket of the server that runs in this directory, as its owner. */
  connect(dataDir: string): Channel {
    return this.open('s', dataDir);
  }

  /** Scripts that are running go on to their end. */
  close(): void {
    this.child.stdin.end();
  }

  private open(kind: 'r' | 's', argument: string): Channel {
    const id = ++this.lastId;
    const [stdout, stderr] = [new PassThrough(), new PassThrough()];
    const stdin = new Writable({
      write: (chunk: Buffer, _encoding, done) => this.send('i', id, chunk, done),
      final: (done) => this.send('c', id, Buffer.alloc(0), done),
    }).on('error', () => undefined);
    const exited = new Promise<number>((resolve, reject) => {
      const end = (outcome: number | Error): void => {
        this.receivers.delete(id);
        stdout.end();
        stderr.end();
        if (typeof outcome === 'number') resolve(outcome);
        else reject(outcome);
      };
      this.receivers.set(id, { stdout, stderr, end });
      if (this.ended) end(this.lost());
    });
    this.send(kind, id, Buffer.from(argument));
    return { stdin, stdout, stderr, exited };
  }

  private send(kind: string, id: number, payload: Buffer, done?: () => void): void {
    const header = Buffer.alloc(HEADER_BYTES, kind);
    header.writeUInt32BE(id, 1);
    header.writeUInt32BE(payload.length, 5);
    this.child.stdin.write(Buffer.concat([header, payload]));
    done?.();
  }

  /** Gives the start of a frame that is not whole yet. */
  private takeFrames(bytes: Buffer): Buffer {
    let rest = bytes;
    while (rest.length >= HEADER_BYTES && rest.length >= HEADER_BYTES + rest.readUInt32BE(5)) {
      const end = HEADER_BYTES + rest.readUInt32BE(5);
      const [kind, payload] = [rest.toString('latin1', 0, 1), rest.subarray(HEADER_BYTES, end)];
      const receiver = this.receivers.get(rest.readUInt32BE(1));
      if (kind === 'x') receiver?.end(Number(payload.toString()));
      else receiver?.[kind === 'o' ? 'stdout' : 'stderr'].write(payload);
      rest = rest.subarray(end);
    }
    return rest;
  }
}
