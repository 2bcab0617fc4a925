// A script that reports each stage of its work, and waits for the word to go on. Without that word, it goes back.
import { createInterface } from 'node:readline';
import { PgsteadyError } from '../../../errors.js';
import type { RunningScript } from '../../../host/host.js';

export class Dialogue {
  private readonly lines: AsyncIterator<string>;

  constructor(private readonly script: RunningScript) {
    this.lines = createInterface({ input: script.stdout })[Symbol.asyncIterator]();
  }

  /** Waits for the line that starts with `word`, and gives the rest of it. */
  async hear(word: string): Promise<string> {
    for (let next = await this.lines.next(); !next.done; next = await this.lines.next())
      if (next.value.startsWith(word)) return next.value.slice(word.length).trim();
    await this.script.finished;
    throw new PgsteadyError(`The script ended before it had said "${word}".`);
  }

  go(...more: (string | Buffer)[]): void {
    for (const part of ['go\n', ...more]) this.script.stdin.write(part);
  }

  /** Waits for the script to end, in whichever way it has to. */
  end(): Promise<void> {
    this.script.stdin.end();
    return this.script.finished;
  }
}
