import { applicationName } from '../../postgres/names.js';
import { formatBytes } from '../../postgres/units.js';
import { type Observation, type ObservedServer, clusterData, liveState, writablePrimaries } from '../observe/state.js';
import { printable, table } from './terminal.js';

export interface ServerStatus {
  name: string;
  address: string;
  port: number;
  role: 'primary' | 'standby' | 'former-primary' | 'empty' | 'unknown';
  /** In words, for people. */
  state: string;
  timeline?: number;
  upstream?: string;
  /** As pg_stat_replication has it. */
  sync?: string;
  /** How far its replay is behind the primary. */
  lagBytes?: number;
  lagSeconds?: number;
  sizeBytes?: number;
  pendingRestart: string[];
}

function stateOf(observed: ObservedServer): string {
  if (!observed.seen) return observed.message;
  const { live, running, sqlError, data } = observed;
  if (data.kind === 'damaged') return `damaged (${data.cause})`;
  if (observed.aheadOf !== undefined) return `stuck, with WAL that ${observed.aheadOf} has lost`;
  if (!live) return running ? `not answering (${sqlError ?? ''})` : data.kind === 'cluster' ? 'stopped' : 'no data';
  if (!live.inRecovery) return 'running';
  if (live.recovery === 'paused') return `replay paused${observed.pausedFor ? ` for ${observed.pausedFor}` : ''}`;
  const link = live.receiver?.streaming
    ? 'streaming'
    : observed.server.fromArchive
      ? 'replaying the archive'
      : 'not streaming';
  return observed.server.delayMs > 0 ? `delayed, ${link}` : link;
}

/** A server that is not taking writes is no primary once another is, or has gone on to a later timeline. */
function wasReplaced(observed: ObservedServer, { servers }: Observation): boolean {
  const timeline = clusterData(observed)?.timeline ?? 0;
  const others = servers.filter((other) => other !== observed);
  return others.some(
    (other) => liveState(other)?.inRecovery === false || (clusterData(other)?.timeline ?? 0) > timeline,
  );
}

function roleOf(observed: ObservedServer, observation: Observation): ServerStatus['role'] {
  const data = clusterData(observed);
  if (!data) return observed.seen && observed.data.kind === 'empty' ? 'empty' : 'unknown';
  if (liveState(observed)?.inRecovery ?? data.fenced) return 'standby';
  return observed.seen && !observed.running && wasReplaced(observed, observation) ? 'former-primary' : 'primary';
}

export function statusOf(observation: Observation): ServerStatus[] {
  const { servers } = observation;
  const [primary] = writablePrimaries(observation).map(liveState);
  const portOf = (observed: ObservedServer): number =>
    Number(liveState(observed)?.inForce.port ?? observed.server.port);
  const byEndpoint = new Map(servers.map((observed) => [`${observed.server.address} ${portOf(observed)}`, observed]));
  return servers.map((observed) => {
    const { name, address } = observed.server;
    const live = liveState(observed);
    const upstream = live?.receiver?.streaming
      ? byEndpoint.get(`${live.receiver.host} ${live.receiver.port}`)
      : undefined;
    const source = upstream?.seen ? upstream : undefined;
    const sender = source?.live?.senders.find(({ application }) => application === applicationName(name));
    const lagBytes =
      primary && live?.inRecovery
        ? Math.max(0, primary.position - Math.max(live.replay, sender?.replay ?? 0))
        : undefined;
    return {
      name,
      address,
      port: portOf(observed),
      role: roleOf(observed, observation),
      state: stateOf(observed),
      timeline: clusterData(observed)?.timeline,
      upstream: upstream?.server.name,
      sync: sender?.syncState,
      lagBytes,
      // With nothing to replay it is not behind, however old its last transaction or its last report.
      lagSeconds: lagBytes === 0 ? 0 : (source?.vitals?.replayLagSeconds?.[applicationName(name)] ?? undefined),
      sizeBytes: observed.seen ? observed.vitals?.sizeBytes : undefined,
      pendingRestart: live?.pendingRestart ?? [],
    };
  });
}

/** Each server under the one that it streams from, with the lines that lead to it. */
function tree(servers: readonly ServerStatus[]): [label: string, server: ServerStatus][] {
  const below = new Map<string | undefined, ServerStatus[]>();
  for (const server of servers) below.set(server.upstream, [...(below.get(server.upstream) ?? []), server]);
  const drawn = new Set<ServerStatus>();
  const draw = (server: ServerStatus, lead: string, margin: string): [string, ServerStatus][] => {
    if (drawn.has(server)) return [];
    drawn.add(server);
    const rest = (below.get(server.name) ?? []).flatMap((child, index, { length }) =>
      index === length - 1 ? draw(child, `${margin}└─ `, `${margin}   `) : draw(child, `${margin}├─ `, `${margin}│  `),
    );
    return [[lead + server.name, server], ...rest];
  };
  const rank = ({ role, upstream }: ServerStatus): number => (role === 'primary' ? 0 : upstream === undefined ? 1 : 2);
  return servers.toSorted((a, b) => rank(a) - rank(b)).flatMap((server) => draw(server, '', ''));
}

export function statusText(servers: readonly ServerStatus[]): string {
  const bytes = (value: number | undefined): string => (value === undefined ? '-' : formatBytes(value));
  const rows = tree(servers).map(
    ([label, { address, port, role, timeline, sizeBytes, sync, lagBytes, lagSeconds = 0, state, pendingRestart }]) => [
      label,
      `${address}:${port}`,
      role,
      String(timeline ?? '-'),
      bytes(sizeBytes),
      sync ?? '-',
      bytes(lagBytes) + (lagSeconds >= 1 ? `, ${Math.round(lagSeconds)} s` : ''),
      state + (pendingRestart.length > 0 ? `; restart pending for ${pendingRestart.join(', ')}` : ''),
    ],
  );
  return `${printable(table([['SERVER', 'ADDRESS', 'ROLE', 'TIMELINE', 'SIZE', 'SYNC', 'LAG', 'STATE'], ...rows]).join('\n'))}\n`;
}
