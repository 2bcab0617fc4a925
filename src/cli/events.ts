// `pgsteady events`.
import { kindFault, readEvents } from '../capabilities/watch/index.js';
import { observe } from '../cluster/observe.js';
import { printable, table } from '../core/report/terminal.js';
import { withConnections } from '../core/server/connection.js';
import { parseTime } from '../core/spec/time.js';
import { PgsteadyError } from '../errors.js';
import { parseQuantity } from '../postgres/units.js';
import { didYouMean } from '../text.js';
import { type Flags, print, printAside } from './output.js';
import { targetOf } from './target.js';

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
  const { spec, config } = targetOf(file, flags.stack);
  const [fault] = kinds?.flatMap((kind) => kindFault(spec, kind.replace(/-(?:interrupted|running)$/, '')) ?? []) ?? [];
  if (fault) throw new PgsteadyError(`${fault.cause} ${fault.hint}`);
  const { all, servers: asked } = await withConnections(spec, config, async (connections) => {
    const observation = await observe(spec, connections, { catalog: false });
    return { all: await readEvents(observation, connections), servers: observation.servers };
  });
  const known = new Set([...spec.servers.map(({ name }) => name), ...all.map(({ server }) => server)]);
  const unknown = servers?.find((name) => !known.has(name));
  if (unknown !== undefined)
    throw new PgsteadyError(`No server is or was named "${unknown}". ${didYouMean(unknown, known) ?? ''}`.trim());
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
