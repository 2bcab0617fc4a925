// What `--verbose` shows. Nothing is done with a message unless someone listens.
import { channel, subscribe } from 'node:diagnostics_channel';

const TRACE = channel('pgsteady');

export function trace(message: string): void {
  TRACE.publish(message);
}

export function onTrace(listener: (message: string) => void): void {
  subscribe(TRACE.name, (message) => listener(String(message)));
}

/** Says how long the work took, once it has ended. */
export async function traced<Result>(what: string, work: Promise<Result>): Promise<Result> {
  const start = performance.now();
  const took = (): string => `${Math.round(performance.now() - start)} ms`;
  try {
    const result = await work;
    trace(`${what} took ${took()}`);
    return result;
  } catch (error) {
    trace(`${what} failed after ${took()}`);
    throw error;
  }
}
