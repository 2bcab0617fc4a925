// `pgsteady monitoring export` and `pgsteady report`.
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { exportedFiles, newestReport, requireLogReports } from '../capabilities/monitoring/index.js';
import { observe } from '../cluster/observe.js';
import { writablePrimaries } from '../core/observe/state.js';
import { withConnections } from '../core/server/connection.js';
import { PgsteadyError, messageOf } from '../errors.js';
import { plainName } from '../postgres/names.js';
import { builtDashboards } from './dashboards.js';
import { type Flags, print, printAside } from './output.js';
import { targetAndServer, targetOf } from './target.js';

function save(path: string, text: string, mode?: number): void {
  try {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, text, { mode });
  } catch (error) {
    throw new PgsteadyError(`${path} cannot be written: ${messageOf(error)}`);
  }
  print(`${path}\n`);
}

/** Where a stack stands for the spec, a lone word is the directory. */
export async function exportMonitoring(
  first: string | undefined,
  second: string | undefined,
  { stack }: Flags,
): Promise<number> {
  const [file, directory] = second === undefined ? [undefined, first] : [first, second];
  if (!directory || /\.(?:ya?ml|json)$/.test(directory))
    throw new PgsteadyError('Name the directory to write to, after the spec.');
  const { spec, config } = targetOf(file, stack);
  const observation = await withConnections(spec, config, (connections) => observe(spec, connections));
  for (const [name, text] of Object.entries({ ...exportedFiles(spec, observation), ...builtDashboards() }))
    save(join(directory, name), text);
  return 0;
}

export function fetchReport(
  first: string | undefined,
  second: string | undefined,
  { out, now = false, stack }: Flags & { out?: string; now?: boolean },
): Promise<number> {
  const { spec, config, server: named } = targetAndServer(first, second, stack);
  requireLogReports(spec);
  return withConnections(spec, config, async (connections) => {
    // Only the probe knows what a server is called on its host.
    const observation = await observe(spec, connections, { catalog: false });
    const name = named ?? writablePrimaries(observation)[0]?.server.name ?? spec.primary;
    const observed = observation.servers.find(({ server }) => server.name === name);
    if (!observed?.seen) throw new PgsteadyError(observed?.message ?? `${name} was not looked at.`);
    const report = await newestReport(spec, await connections.to(observed.server), now);
    if (!report)
      throw new PgsteadyError(`${name} has no report yet. ${now ? 'Its log is empty.' : '--now makes one.'}`);
    if (report.isOld)
      printAside(`${name} has logged nothing to report on since its last report, so this is that one.\n`);
    // It quotes statements, with their values.
    save(out ?? `${spec.name}-${plainName(name, 63)}-${report.made}.html`, report.html, 0o600);
    return 0;
  });
}
