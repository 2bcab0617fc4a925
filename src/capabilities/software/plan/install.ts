// Installs PostgreSQL on new hosts, and the extra packages everywhere.
import type { SeenServer } from '../../../core/observe/state.js';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { type Part, ROLLOUT, serverPart } from '../../../core/plan/parts.js';
import type { Change } from '../../../core/plan/plan.js';
import { needed } from '../../../core/spec/needs.js';
import { machineOf } from '../../../host/machine.js';
import { listOf } from '../../../text.js';
import { packagesOf } from '../spec/spec.js';
import { compareVersions, getsPackages, softwareState } from './state.js';

export function reportWithdrawnPin(draft: Draft, node: Node, offered: string[]): void {
  draft.reportSpecFault(
    node,
    `postgres.minorVersion: apt on ${node.name} no longer offers ${draft.spec.postgres.minorVersion ?? ''}. It has ${listOf(offered)}.`,
  );
}

/** An index that has nothing later may only be out of date. */
export function isWithdrawn(minor: string, offered: string[] = []): boolean {
  return !offered.includes(minor) && offered.some((version) => compareVersions(version, minor) > 0);
}

/** Why PostgreSQL is not on this host and cannot be installed there, if so. */
export function missingSoftware({ spec }: Draft, { server }: Node, host: SeenServer['host']): string | undefined {
  const { packages } = spec.postgres;
  if (host.installed) return undefined;
  if (packages === 'preinstalled') {
    return `${server.host} has no PostgreSQL ${host.major}, and postgres.packages is preinstalled. Install postgresql-${host.major}, or change that key.`;
  }
  const offered = host.offered ?? [];
  if (packages !== 'distribution' || offered.length === 0 || offered.includes(host.major)) return undefined;
  return `The distribution on ${server.host} has PostgreSQL ${listOf(offered.map(String))}, not ${host.major}. Choose that version, or set postgres.packages to pgdg.`;
}

/** The version for a server that has no data yet. */
function versionFor(draft: Draft, node: Node): { minor?: string; orNewer?: boolean } {
  const { minorVersion: pin } = draft.spec.postgres;
  const offered = node.seen?.software?.offered;
  if (draft.wasUnbuilt) {
    if (pin !== undefined && offered && isWithdrawn(pin, offered)) reportWithdrawnPin(draft, node, offered);
    return { minor: pin };
  }
  const source = draft.nodes.find(({ writable }) => writable) ?? draft.nodes.find(({ hasData }) => hasData);
  const minor = pin ?? source?.seen?.software?.version;
  if (minor !== undefined && isWithdrawn(minor, offered))
    draft.warn(
      node,
      `${node.name} gets PostgreSQL ${offered?.[0] ?? ''}, since apt no longer offers the cluster's ${minor}. Set postgres.minorVersion to bring the others up to it.`,
    );
  return { minor, orNewer: true };
}

/** A host that has PostgreSQL already takes the cluster's version only if no other server depends on the one that it has. */
function needsServer(draft: Draft, node: Node, minor: string | undefined): boolean {
  const { host, software } = node.seen ?? {};
  if (!host?.installed) return !node.prepared || !node.hasData;
  if (node.prepared) return false;
  const shared = host.neighbours.length > 0 || node.server.local || draft.spec.postgres.packages === 'preinstalled';
  return !shared && minor !== undefined && software?.version !== undefined && software.version !== minor;
}

/** The spec may count on a package on every server that runs. A new one can join later. */
function partOfInstall(draft: Draft, node: Node): Part {
  return node.hasData || draft.wasUnbuilt ? ROLLOUT : serverPart(node);
}

/** Adds a step for each machine that lacks something. With `serverOnly` nothing else is asked for, as a failover is waiting. */
export function installSoftware(draft: Draft, nodes: readonly Node[], serverOnly: boolean): void {
  const { spec, major } = draft;
  const software = softwareState(draft);
  const source = spec.postgres.packages;
  const machines = new Set([...software.installing].map(({ server }) => machineOf(server)));
  for (const node of nodes.filter(
    (each) => each.managed && !software.installing.has(each) && !(each.leaving && each.seen?.record),
  )) {
    const machine = machineOf(node.server);
    const version = node.hasData ? {} : versionFor(draft, node);
    const server = needsServer(draft, node, version.minor);
    const extra =
      node.server.local || node.leaving
        ? []
        : packagesOf(spec).filter((name) => !node.seen?.software?.packages.includes(name));
    if (!server && (serverOnly || extra.length === 0)) continue;
    if (source === 'preinstalled') {
      draft.reportSpecFault(
        node,
        `${node.name} lacks ${listOf(extra)}, and postgres.packages is preinstalled. Install that, or change the key.`,
      );
      continue;
    }
    software.installing.add(node);
    if (machines.has(machine)) continue;
    machines.add(machine);
    const extensions = needed(spec, 'extensions').filter((name) => !node.seen?.software?.extensions?.includes(name));
    const unknown = server && (source === 'pgdg' || node.seen?.host.offered?.length === 0);
    const reason = [
      `${listOf([...(server ? [`PostgreSQL ${version.minor?.replace('.x', '') ?? major}`] : []), ...extra])} from ${source === 'pgdg' ? 'PGDG' : 'the distribution'}`,
      ...(unknown ? ['whether it is on offer is checked first, once the index is refreshed'] : []),
      ...(extensions.length > 0 ? [`the run stops here unless that provides ${listOf(extensions)}`] : []),
    ].join('; ');
    const packages = [...(server ? [`postgresql-${major}`, 'logrotate', 'procps'] : []), ...extra];
    const changes = extra.map((name): Change => ({ kind: 'package', name, after: 'installed' }));
    draft.add(
      node,
      { action: 'install', packages, extensions, ...(server && version) },
      { reason, changes, parallel: true, part: partOfInstall(draft, node) },
    );
  }
}

/** What a step needs, if it counts on the packages that this plan gives the server. */
export function installsOn(draft: Draft, node: Node): Part[] {
  return getsPackages(draft, node) ? [partOfInstall(draft, node)] : [];
}
