// Runs the jobs that are installed on a server, and passes on what they say.
import { PgsteadyError } from '../../../errors.js';
import { HostError, type ScriptOptions } from '../../../host/host.js';
import { explainFailure } from '../observe/failures.js';
import type { Repository } from '../spec/spec.js';

export interface JobListener {
  advanced(fraction: number): void;
  note(message: string): void;
}

/** Takes the lines of job-lib.sh that are no part of an error. */
export function listeningTo(listener: JobListener): ScriptOptions {
  return {
    onStderr: (line) => {
      const [, kind, text = ''] = /^(progress|note|fact|skipped)(?:: (.*))?$/.exec(line) ?? [];
      if (kind === 'progress') listener.advanced(Number(text) / 100);
      if (kind === 'note') listener.note(text);
      return kind !== undefined;
    },
  };
}

export async function explaining<Result>(repository: Repository | undefined, work: Promise<Result>): Promise<Result> {
  try {
    return await work;
  } catch (error) {
    if (!(error instanceof PgsteadyError) || error instanceof HostError) throw error;
    throw new PgsteadyError(explainFailure(error.message, repository));
  }
}
