import { spawn } from 'node:child_process';
import { chmodSync, mkdtempSync, realpathSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/cli.cjs');
export const isRoot = process.getuid() === 0;

/** A directory that the user postgres can enter. */
export function scratchDirectory() {
  const directory = realpathSync(mkdtempSync(join(process.env.PGSTEADY_TEST_SCRATCH ?? '/tmp', 'pgsteady-test-')));
  chmodSync(directory, 0o755);
  return directory;
}

/** Starts a program. `done` gives its exit code and output, and `printed` waits for a pattern in that output. */
export function start(program, args, { input = '', staysOpen = false, env = {}, ...options } = {}) {
  const child = spawn(program, args, { ...options, env: { ...process.env, FORCE_COLOR: undefined, ...env } });
  const result = { code: undefined, stdout: '', stderr: '', output: '' };
  const watchers = new Set();
  for (const stream of ['stdout', 'stderr']) {
    child[stream].setEncoding('utf8').on('data', (text) => {
      result[stream] += text;
      result.output += text;
      for (const watcher of watchers) watcher();
    });
  }
  child.stdin.on('error', () => {})[staysOpen ? 'write' : 'end'](input);
  const done = new Promise((resolve, reject) => {
    child.on('error', reject).on('close', (code, signal) => resolve(Object.assign(result, { code: code ?? signal })));
  });
  const printed = (pattern, stream = 'stderr') =>
    new Promise((resolve, reject) => {
      const watcher = () => pattern.test(result[stream]) && resolve(undefined);
      watchers.add(watcher);
      watcher();
      done.then(() => reject(new Error(`It ended without printing ${pattern}:\n${result.output}`)));
    });
  return { child, done, printed, sofar: result };
}

/** Starts a program on a terminal of its own. */
export function onTerminal(argv, { columns = 200, env, ...options } = {}) {
  const command = `stty cols ${columns} rows 50; exec ${argv.map((word) => `'${word}'`).join(' ')}`;
  const args =
    process.platform === 'darwin' ? ['-q', '/dev/null', 'sh', '-c', command] : ['-qec', command, '/dev/null'];
  const started = start('script', args, { ...options, staysOpen: true, env: { TERM: 'xterm', NO_COLOR: '', ...env } });
  return { ...started, type: (text) => started.child.stdin.write(text) };
}

export function run(program, args, options?) {
  return start(program, args, options).done;
}

/** Runs a program that must succeed, and gives its standard output. */
export async function must(program, args, options?) {
  const { code, stdout, output } = await run(program, args, options);
  if (code !== 0) throw new Error(`${program} ${args.join(' ')} ended with ${code}:\n${output}`);
  return stdout;
}

/** Waits until `check` gives something true. An error counts as "not yet". */
export async function until(what, check, timeoutMs = 60_000, everyMs = 25) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    let error;
    const value = await (async () => check())().catch((thrown) => void (error = thrown));
    if (value) return value;
    if (Date.now() > deadline) throw new Error(`Timed out waiting for ${what}`, { cause: error });
    await sleep(everyMs);
  }
}
