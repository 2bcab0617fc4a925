// `pgsteady status`.
import { setTimeout as sleep } from 'node:timers/promises';
import { observe } from '../cluster/observe.js';
import { statusParts } from '../cluster/report.js';
import type { Observation } from '../core/observe/state.js';
import { noticeText } from '../core/report/plan-text.js';
import { statusOf, statusText } from '../core/report/status.js';
import { printable } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import type { Spec } from '../core/spec/spec.js';
import { PgsteadyError } from '../errors.js';
import { parseQuantity } from '../postgres/units.js';
import { type Flags, print } from './output.js';
import { targetOf } from './target.js';

function statusPage(spec: Spec, observation: Observation, format: Flags['format']): string | object {
  const [servers, parts] = [statusOf(observation), statusParts(spec, observation)];
  const warnings = parts.flatMap((part) => part.warnings ?? []);
  const head = { version: 1, cluster: spec.name, time: new Date().toISOString(), servers };
  if (format === 'json') return { ...parts.reduce((page, part) => ({ ...page, ...part.json }), head), warnings };
  const lines = [...parts.flatMap((part) => part.lines), ...warnings.map((notice) => noticeText('warning', notice))];
  return statusText(servers) + (lines.length > 0 ? printable(`\n${lines.join('\n')}\n`) : '');
}

export function status(
  file: string | undefined,
  flags: Flags & { watch?: boolean; interval: string },
): Promise<number> {
  const { spec, config } = targetOf(file, flags.stack);
  const interval = parseQuantity(flags.interval, 'ms') ?? Number(flags.interval) * 1000;
  if (!(interval >= 100 && interval < 2 ** 31))
    throw new PgsteadyError('--interval takes a duration of at least 100ms, such as 2s.');
  return withConnections(spec, config, async (connections) => {
    const stop = new AbortController();
    for (const signal of flags.watch ? ['SIGINT', 'SIGTERM'] : []) process.once(signal, () => stop.abort());
    process.stdout.once('error', () => stop.abort());
    do {
      const observation = await observe(spec, connections, { vitals: true, size: true, catalog: false });
      const page = statusPage(spec, observation, flags.format);
      if (!flags.watch) {
        print(page);
        return observation.servers.some(({ seen }) => seen) ? 0 : 1;
      }
      const heading = `${process.stdout.isTTY ? '\x1b[H\x1b[J' : '\n'}${spec.name} at ${new Date().toISOString().slice(0, 19)}Z\n\n`;
      print(typeof page === 'string' ? heading + page : page, 0);
      await sleep(interval, undefined, { signal: stop.signal }).catch(() => undefined);
      await connections.forgetLost();
    } while (!stop.signal.aborted);
    return 0;
  });
}
