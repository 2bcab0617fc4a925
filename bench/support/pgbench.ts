import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { onTestFinished } from 'vitest';
import { start } from '../../test/support/process.ts';

/** Four clients that each insert a row into `table` about 50 times a second. pgbench is started again whenever it ends. */
export function pgbench(cluster, { host, port, user, password, database }, table) {
  const directory = join(cluster.directory, `pgbench-${table}`);
  mkdirSync(directory, { recursive: true });
  // With a rate, pgbench would count the time that a transaction waits for its turn. The pause here is in the latency.
  writeFileSync(join(directory, 'script'), `\\sleep 20 ms\nbegin;\ninsert into ${table} default values;\ncommit;\n`);
  const env = { PGHOST: host, PGPORT: String(port), PGUSER: user, PGPASSWORD: password, PGDATABASE: database };
  let [stopped, failed, running] = [false, 0];
  const loop = (async () => {
    while (!stopped) {
      running = start('pgbench', ['-n', '-l', '-c', '4', '-T', '3600', '-f', 'script'], { cwd: directory, env });
      failed += (await running.done).stderr.match(/client \d+ .*aborted/g)?.length ?? 0;
      await sleep(25);
    }
  })();
  const stop = async () => {
    stopped = true;
    // That is how its own time runs out, and it then writes the rest of its log.
    running.child.kill('SIGALRM');
    await loop;
    return { failed, directory };
  };
  onTestFinished(stop);
  return { stop };
}
