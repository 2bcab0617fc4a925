import { readFileSync } from 'node:fs';
import { cpus } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { CLI, must, until } from '../../test/support/process.ts';

export const ROUNDS = Number(process.env.PGSTEADY_BENCH_ROUNDS ?? 5);

export async function repeat(work) {
  const results = [];
  for (let round = 0; round < ROUNDS; round++) results.push(await work());
  return results;
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[Math.floor(values.length / 2)];
}

/** The median, and the range. */
export function spread(values, unit = 'ms') {
  return `${Math.round(median(values))} ${unit} (${Math.round(Math.min(...values))}–${Math.round(Math.max(...values))})`;
}

export function report(title, rows) {
  const lines = Object.entries(rows).map(([name, value]) => `  ${name.padEnd(44)} ${value}`);
  process.stdout.write(`\n${title} [${cpus().length} cores, ${cpus()[0].model}]\n${lines.join('\n')}\n`);
}

export async function timed(work) {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

/** The CPU time of the whole machine, the hosts included. */
export function busyMs() {
  return cpus().reduce((sum, { times }) => sum + times.user + times.nice + times.sys + times.irq, 0);
}

/** Runs the command from a cold start. `own` is the CPU time of pgsteady itself, and `all` that of the machine. */
export async function command(cluster, ...args) {
  cluster.save();
  const usage = join(cluster.directory, 'usage');
  const argv = [
    '-o',
    usage,
    '-f',
    '%M %U %S',
    process.execPath,
    CLI,
    ...[args[0]].flat(),
    cluster.file,
    ...args.slice(1),
  ];
  const before = busyMs();
  const wall = await timed(() => must('/usr/bin/time', argv));
  const [kilobytes, user, system] = readFileSync(usage, 'utf8').split(' ').map(Number);
  return { wall, megabytes: kilobytes / 1024, own: (user + system) * 1000, all: busyMs() - before };
}

export function costs(runs) {
  const of = (key, unit?) =>
    spread(
      runs.map((run) => run[key]),
      unit,
    );
  return `${of('wall')}, ${of('megabytes', 'MB')}; CPU here ${of('own')}, with the hosts ${of('all')}`;
}

/** The longest gap between commits during `work`, for one client that writes every 5 ms and tries all hosts every 25. */
export async function longestGap(endpoints, work) {
  const commits = [];
  let stopped = false;
  const connect = async (endpoint) => {
    const client = new pg.Client({ ...endpoint, user: 'postgres' }).on('error', () => {});
    try {
      await client.connect();
      await client.query('insert into gaps default values');
      return client;
    } catch (error) {
      client.end();
      throw error;
    }
  };
  const writing = (async () => {
    while (!stopped) {
      const client = await Promise.any(endpoints.map(connect)).catch(() => sleep(25));
      for (let alive = client; alive && !stopped;) {
        commits.push(performance.now());
        await sleep(5);
        alive = await client.query('insert into gaps default values').catch(() => undefined);
      }
      await client?.end();
    }
  })();
  await until('a first commit', () => commits.length > 0);
  const wall = await timed(work);
  const count = commits.length;
  await until('a further commit', () => commits.length > count);
  stopped = true;
  await writing;
  return { wall, gap: Math.max(...commits.slice(1).map((time, index) => time - commits[index])) };
}
