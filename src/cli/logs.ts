// `pgsteady logs`.
import { createInterface } from 'node:readline';
import { observe } from '../cluster/observe.js';
import { type ObservedServer, liveState } from '../core/observe/state.js';
import { painted, printable } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import { readLog } from '../core/server/log.js';
import { PgsteadyError } from '../errors.js';
import type { RunningScript } from '../host/host.js';
import { allSettled } from '../promises.js';
import { type Flags, print, printAside, screen } from './output.js';
import { targetAndServer } from './target.js';

async function passOn({ stdout, finished }: RunningScript, prefix: string): Promise<void> {
  for await (const line of createInterface({ input: stdout }))
    print(`${prefix}${printable(line.replaceAll('\t', '  '))}\n`);
  await finished;
}

function logsOnlyToSyslog(observed: ObservedServer): boolean {
  return liveState(observed)?.inForce.log_destination?.trim().toLowerCase() === 'syslog';
}

export function logs(
  first: string | undefined,
  second: string | undefined,
  { follow = false, lines, stack }: Flags & { follow?: boolean; lines: string },
): Promise<number> {
  if (!/^\d{1,6}$/.test(lines)) throw new PgsteadyError('--lines takes a whole number, of up to six digits.');
  const { spec, config, server: named } = targetAndServer(first, second, stack);
  return withConnections(spec, config, async (connections) => {
    // Only the probe knows what a server is called on its host.
    const { servers } = await observe(spec, connections, { catalog: false });
    const wanted = servers.filter(({ server }) => server.name === (named ?? server.name));
    const missing = wanted.filter((observed) => !observed.seen);
    for (const { server, message } of missing)
      printAside(printable(`warning: the log of ${server.name} is missing. ${message}\n`));
    for (const observed of wanted.filter(logsOnlyToSyslog))
      printAside(printable(`warning: ${observed.server.name} logs to syslog, so look there for its latest lines.\n`));

    const width = Math.max(...wanted.map(({ server }) => server.name.length));
    const prefixOf = (name: string): string =>
      named === undefined ? painted(screen(), 'cyan', `${printable(name.padEnd(width))} | `) : '';
    const readers = await Promise.all(
      wanted
        .filter(({ seen }) => seen)
        .map(async ({ server }) => ({
          prefix: prefixOf(server.name),
          script: readLog(await connections.to(server), Number(lines), follow),
        })),
    );
    const stop = (): void => readers.forEach(({ script }) => script.stdin.end());
    for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, stop);
    process.stdout.once('error', stop);
    if (follow) await allSettled(readers.map(({ script, prefix }) => passOn(script, prefix)));
    else for (const { script, prefix } of readers) await passOn(script, prefix);
    return missing.length < wanted.length ? 0 : 1;
  });
}
