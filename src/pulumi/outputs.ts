import { isIPv6 } from 'node:net';
import type { Connections } from '../core/server/connection.js';
import { sshLogin } from '../host/ssh-login.js';
import { type Observation, type ObservedServer, writablePrimaries } from '../core/observe/state.js';
import { type ServerStatus, statusOf } from '../core/report/status.js';
import type { ProxyKind } from '../capabilities/routing/spec/spec.js';
import type { StackConfig } from '../host/secrets.js';
import type { Spec } from '../core/spec/spec.js';
import { rootsInForce } from '../capabilities/tls/observe/root.js';
import type { ClusterOutputs, ServerOutput } from './types.js';

function urlOf(hosts: readonly { address: string; port: number }[]): string {
  return `postgresql://${hosts.map(({ address, port }) => `${isIPv6(address) ? `[${address}]` : address}:${port}`).join(',')}/postgres`;
}

/** libpq tries each host in turn, and keeps the first whose role fits. */
function multiHostUrl(servers: readonly ServerStatus[], role: 'read-write' | 'prefer-standby'): string {
  return `${urlOf(servers)}?target_session_attrs=${role}`;
}

function proxyUrl({ proxies }: Spec, kind: ProxyKind, port: number | undefined): string | undefined {
  return port === undefined
    ? undefined
    : urlOf(proxies.filter((proxy) => proxy.kind === kind).map(({ address }) => ({ address, port })));
}

export interface OutputSources {
  spec: Spec;
  config: StackConfig;
  connections: Connections;
  observation: Observation;
  previous?: Partial<ClusterOutputs>;
}

async function connectionOf(observed: ObservedServer, sources: OutputSources): Promise<ServerOutput['connection']> {
  const { server } = observed;
  if (server.local) return undefined;
  // Without a host key, @pulumi/command would accept any.
  if (!observed.seen) return sources.previous?.servers?.[server.name]?.connection;
  const { hostKeys } = (await sources.connections.to(server)).host;
  const hostKey = hostKeys.find((key) => key.startsWith('ssh-ed25519')) ?? hostKeys[0];
  return hostKey === undefined ? undefined : { ...(await sshLogin(server, sources.config)), hostKey };
}

export async function outputsOf(sources: OutputSources, pendingSteps: string[]): Promise<ClusterOutputs> {
  const { spec, observation, previous } = sources;
  const statuses = statusOf(observation).slice(0, spec.servers.length);
  const connections = await Promise.all(observation.servers.map((observed) => connectionOf(observed, sources)));
  const primary = writablePrimaries(observation)[0]?.server.name ?? previous?.primary ?? spec.primary;
  const where = (test: (server: Spec['servers'][number]) => boolean): ServerStatus[] =>
    statuses.filter(({ name }) => spec.servers.some((server) => server.name === name && test(server)));
  return {
    primary,
    servers: Object.fromEntries(
      statuses.map(({ name, role, address, port }, index) => [
        name,
        { role: role === 'former-primary' ? 'unknown' : role, address, port, connection: connections[index] },
      ]),
    ),
    // Neither URL depends on which server is the primary, so a switchover changes nothing that applications hold.
    writeUrl: multiHostUrl(
      where(({ promotable, name }) => promotable || name === primary),
      'read-write',
    ),
    readUrl: multiHostUrl(
      where(({ delayMs }) => delayMs === 0),
      'prefer-standby',
    ),
    poolerUrl: proxyUrl(spec, 'pooler', spec.pooler?.port),
    balancerWriteUrl: proxyUrl(spec, 'balancer', spec.loadBalancer?.writePort),
    balancerReadUrl: proxyUrl(spec, 'balancer', spec.loadBalancer?.readPort),
    caCertificate: observation.servers.some(({ seen }) => seen) ? rootsInForce(observation) : previous?.caCertificate,
    pendingSteps,
  };
}
