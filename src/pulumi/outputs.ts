import { capabilityOutputs } from '../cluster/report.js';
import { type Observation, type ObservedServer, writablePrimaries } from '../core/observe/state.js';
import { type ServerStatus, statusOf } from '../core/report/status.js';
import type { Connections } from '../core/server/connection.js';
import { type Spec, lagsByDesign } from '../core/spec/spec.js';
import type { StackConfig } from '../host/secrets.js';
import { sshLogin } from '../host/ssh-login.js';
import { urlOf } from '../postgres/url.js';
import type { ClusterOutputs, ServerOutput } from './generated/outputs.js';

/** libpq tries each host in turn, and keeps the first whose role fits. */
function multiHostUrl(servers: readonly ServerStatus[], role: 'read-write' | 'prefer-standby'): string {
  return `${urlOf(servers)}?target_session_attrs=${role}`;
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
      where((server) => !lagsByDesign(server)),
      'prefer-standby',
    ),
    ...capabilityOutputs(spec, observation, previous),
    pendingSteps,
  };
}

/** They follow from the spec alone. One that is absent is null, since a preview takes a missing output for unknown. */
export function proxyUrlsOf(spec: Spec): Record<string, string | null> {
  const urls = Object.entries(capabilityOutputs(spec, { servers: [] })).filter(([name]) => name.endsWith('Url'));
  return Object.fromEntries(urls.map(([name, url]) => [name, url ?? null]));
}
