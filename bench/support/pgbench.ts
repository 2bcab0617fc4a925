import { mkdirSync, readFileSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { start } from '../../test/support/process.ts';

/** Runs pgbench until it is stopped, and starts it again whenever it ends. */
export function keepRunning(args, { cwd, env }) {
  let [stopped, failed, running] = [false, 0];
  const loop = (async () => {
    while (!stopped) {
      running = start('pgbench', ['-n', '-T', '3600', ...args], { cwd, env });
      failed += (await running.done).stderr.match(/client \d+ .*aborted/g)?.length ?? 0;
      await sleep(25);
    }
  })();
  const stop = async () => {
    stopped = true;
    // That is how its own time runs out, and it then writes the rest of its log.
    running.child.kill('SIGALRM');
    await loop;
    return { failed, directory: cwd };
  };
  onTestFinished(stop);
  return { stop };
}

/** Four clients that each insert a row into `table` about 50 times a second. */
export function pgbench(cluster, { host, port, user, password, database }, table) {
  const directory = join(cluster.directory, `pgbench-${table}`);
  mkdirSync(directory, { recursive: true });
  // With a rate, pgbench would count the time that a transaction waits for its turn. The pause here is in the latency.
  writeFileSync(join(directory, 'script'), `\\sleep 20 ms\nbegin;\ninsert into ${table} default values;\ncommit;\n`);
  const env = { PGHOST: host, PGPORT: String(port), PGUSER: user, PGPASSWORD: password, PGDATABASE: database };
  return keepRunning(['-l', '-c', '4', '-f', 'script'], { cwd: directory, env });
}

/** Each transaction that pgbench has logged, as when it ended and how long it took, in milliseconds. */
export function logged(directory) {
  return readdirSync(directory)
    .filter((name) => name.startsWith('pgbench_log'))
    .flatMap((name) => {
      const text = readFileSync(join(directory, name), 'utf8');
      rmSync(join(directory, name));
      return text.split('\n').map((line) => line.split(' ').map(Number));
    })
    .filter((fields) => fields.length >= 6)
    .map(([, , latency, , seconds, microseconds]) => ({
      ended: seconds * 1000 + microseconds / 1000,
      latency: latency / 1000,
    }));
}
