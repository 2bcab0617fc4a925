// `pgsteady status`, `check` and `events`.
import { setTimeout as sleep } from 'node:timers/promises';
import { backupFindings } from '../../backup/plan/health.js';
import { backupSummary, summaryLines } from '../../backup/report/summary.js';
import { type Flags, print, printAside } from '../../cli/output.js';
import { targetOf } from '../../cli/target.js';
import { PgsteadyError, explain } from '../../errors.js';
import { failoverLine, failoverStatus } from '../../failover/report/health.js';
import { withConnections } from '../../host/connection.js';
import { observe } from '../../observe/observe.js';
import type { Observation } from '../../observe/state.js';
import { parseQuantity } from '../../postgres/units.js';
import { noticeText } from '../../report/plan-text.js';
import { statusOf, statusText } from '../../report/status.js';
import { printable, table } from '../../report/terminal.js';
import { proxyStatuses } from '../../routing/report/health.js';
import type { Spec } from '../../spec/spec.js';
import { parseTime } from '../../spec/time.js';
import { didYouMean } from '../../text.js';
import { observeLinks } from '../observe/connectivity.js';
import { readEvents } from '../observe/events.js';
import { type Thresholds, checkCluster } from '../report/checks.js';
import { EXIT_CODES, linkResults, linkTables, nagiosLine, nagiosText, worstOf } from '../report/nagios.js';
import { type Measure, THRESHOLDS, thresholdOf } from '../report/thresholds.js';
import { kindFault } from '../spec/schema.js';

function statusPage(spec: Spec, observation: Observation, format: Flags['format']): string | object {
  const [servers, backup] = [statusOf(observation), backupSummary(spec, observation)];
  const warnings = backupFindings(spec, observation).map(({ message, server }) => ({ message, server }));
  const [proxies, failover] = [proxyStatuses(observation), failoverStatus(spec, observation)];
  const value = {
    version: 1,
    cluster: spec.name,
    time: new Date().toISOString(),
    servers,
    proxies,
    failover,
    backup,
    warnings,
  };
  if (format === 'json') return value;
  const lines = [
    ...(failover ? [failoverLine(failover)] : []),
    ...table(proxies.map(({ kind, host, state }) => [kind, host, state])),
    ...(backup ? summaryLines(backup, spec.backup?.timeZone) : []),
    ...warnings.map((notice) => noticeText('warning', notice)),
  ];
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
      const observation = await observe(spec, connections, { vitals: true, catalog: false });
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

/** Whatever keeps `check` from judging the cluster. */
export function unknownVerdict(message: string): number {
  print(`PGSTEADY UNKNOWN - ${nagiosLine(message)}\n`);
  return EXIT_CODES.unknown;
}

export async function check(
  file: string | undefined,
  flags: Flags & { connectivity?: boolean } & Record<string, unknown>,
): Promise<number> {
  try {
    const given = (name: string): string | undefined =>
      flags[name.replace(/-(\w)/g, (_dash, letter: string) => letter.toUpperCase())] as string | undefined;
    const thresholds = Object.fromEntries(
      Object.keys(THRESHOLDS).map((name) => [name, thresholdOf(name as Measure, given(name))]),
    ) as Thresholds;
    const { spec, config } = targetOf(file, flags.stack);
    return await withConnections(spec, config, async (connections) => {
      const observation = await observe(spec, connections, { vitals: !flags.connectivity, catalog: false });
      const links = flags.connectivity ? await observeLinks(spec, observation, connections) : undefined;
      const shutOut = observation.servers.flatMap((observed) =>
        !observed.seen && observed.problem !== 'unreachable' ? observed.message : [],
      );
      if (!links && shutOut.length === observation.servers.length) return unknownVerdict(shutOut[0] ?? '');
      const results = links ? linkResults(links) : checkCluster(spec, observation, thresholds);
      const level = worstOf(results);
      const text = nagiosText(spec.name, results, thresholds) + linkTables(links ?? []);
      print(flags.format === 'json' ? { version: 1, cluster: spec.name, level, results, links } : text);
      return EXIT_CODES[level];
    });
  } catch (error) {
    return unknownVerdict(explain(error));
  }
}

interface EventFlags extends Flags {
  kind?: string[];
  server?: string[];
  since?: string;
  until?: string;
}

function instantOf(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const ago = parseQuantity(text, 'ms');
  const instant =
    ago === undefined ? parseTime(/^[\d-]{10}$/.test(text) ? `${text}T00:00Z` : text)?.instant : Date.now() - ago;
  if (instant !== undefined) return instant;
  throw new PgsteadyError(
    `--${flag} takes an age such as 2h, a date in UTC, or a time with its zone such as 2026-03-01T09:30Z.`,
  );
}

export async function events(file: string | undefined, flags: EventFlags): Promise<number> {
  const { kind: kinds, server: servers } = flags;
  const [since = 0, until = Infinity] = [instantOf('since', flags.since), instantOf('until', flags.until)];
  const [fault] = kinds?.flatMap((kind) => kindFault(kind.replace(/-(?:interrupted|running)$/, '')) ?? []) ?? [];
  if (fault) throw new PgsteadyError(`${fault.cause} ${fault.hint}`);
  const { spec, config } = targetOf(file, flags.stack);
  const { all, servers: asked } = await withConnections(spec, config, async (connections) => {
    const observation = await observe(spec, connections, { catalog: false });
    return { all: await readEvents(observation, connections), servers: observation.servers };
  });
  const known = new Set([...spec.servers.map(({ name }) => name), ...all.map(({ server }) => server)]);
  const stranger = servers?.find((name) => !known.has(name));
  if (stranger !== undefined)
    throw new PgsteadyError(`No server is or was named "${stranger}". ${didYouMean(stranger, known) ?? ''}`.trim());
  for (const { server, message } of asked.filter((observed) => !observed.seen))
    printAside(printable(`warning: the events of ${server.name} are missing. ${message}\n`));

  const shown = all
    .filter(({ kind, action }) => !kinds || kinds.includes(kind) || kinds.includes(action))
    .filter(
      ({ server, time }) =>
        (servers?.includes(server) ?? true) && Date.parse(time) >= since && Date.parse(time) <= until,
    );
  const rows = shown.map(({ time, server, action, outcome, who, reason }) => [
    `${time.slice(0, 19)}Z`,
    server || '-',
    action,
    outcome,
    who,
    reason.replaceAll('\n', ' '),
  ]);
  const text = printable(`${table([['TIME', 'SERVER', 'WHAT', 'OUTCOME', 'WHO', 'WHY'], ...rows]).join('\n')}\n`);
  print(flags.format === 'json' ? { version: 1, cluster: spec.name, events: shown } : text);
  return asked.some(({ seen }) => seen) ? 0 : 1;
}
