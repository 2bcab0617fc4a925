// Who can reach whom.
import { type Observation, liveState } from '../../../core/observe/state.js';
import type { Connections } from '../../../core/server/connection.js';
import { layoutInputs } from '../../../core/server/layout.js';
import { needed } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';
import { PgsteadyError } from '../../../errors.js';
import { type Host, shellOn } from '../../../host/host.js';
import type { Machine } from '../../../host/machine.js';
import type { Inputs } from '../../../host/shell.js';
import { REPLICATION_ROLE } from '../../../postgres/names.js';
import { sessionOptions } from '../../../postgres/sessions.js';
import { linesOf } from '../../../text.js';
import script from '../scripts/connectivity.sh';
import dial from '../scripts/dial.pl';

const WORKSTATION = 'this machine';

export interface Link {
  from: string;
  to: string;
  protocol: 'ssh' | 'postgres';
  /** `ok`, or what went wrong. */
  result: string;
  /** Whether the spec depends on it. */
  needed: boolean;
}

interface End {
  name: string;
  machine: Machine;
  /** Absent on a machine with no server. */
  port?: number;
  host?: Host;
  problem?: string;
  inputs?: Inputs;
}

async function endsOf(spec: Spec, { servers }: Observation, connections: Connections): Promise<End[]> {
  const ends = servers.slice(0, spec.servers.length).map(async (observed): Promise<End> => {
    const { server } = observed;
    const end = { name: server.name, machine: server, port: Number(liveState(observed)?.inForce.port ?? server.port) };
    if (!observed.seen) return { ...end, problem: observed.message };
    const { host, layout } = await connections.to(server);
    return { ...end, host, inputs: { ...layoutInputs(layout), SESSION_OPTIONS: sessionOptions(layout.major) } };
  });
  const others = needed(spec, 'sshPeers')
    .filter((peer) => peer !== 'servers')
    .map((machine) =>
      connections.hostOf(machine).then(
        (host): End => ({ name: machine.host, machine, host }),
        (error: unknown): End => {
          if (!(error instanceof PgsteadyError)) throw error;
          return { name: machine.host, machine, problem: error.message };
        },
      ),
    );
  return Promise.all([...ends, ...others]);
}

async function linksFrom(spec: Spec, from: End, ends: End[]): Promise<Link[]> {
  const serversUseSsh = needed(spec, 'sshPeers').includes('servers');
  const targets = ends
    .filter((to) => to !== from)
    .flatMap((to) => {
      const betweenServers = from.port !== undefined && to.port !== undefined;
      const ssh = {
        to,
        protocol: 'ssh',
        port: to.host?.sshdPort ?? to.machine.ssh.port ?? 22,
        needed: !betweenServers || serversUseSsh,
      } as const;
      return [
        ...(to.machine.local ? [] : [ssh]),
        ...(betweenServers ? [{ to, protocol: 'postgres', port: to.port, needed: true } as const] : []),
      ];
    });
  if (!from.host) return [];
  const TARGETS = targets
    .map(({ to, protocol, port }, index) => `${index} ${protocol} ${to.machine.address} ${port ?? ''}`)
    .join('\n');
  const lines = linesOf(
    await shellOn(from.host).run(script, { ...from.inputs, TARGETS, DIAL: dial, ROLE: REPLICATION_ROLE }),
  );
  const results = new Map(lines.map((line) => [Number.parseInt(line), line.replace(/^\d+ /, '')]));
  return targets.map(({ to, protocol, needed }, index) => ({
    from: from.name,
    to: to.name,
    protocol,
    result: results.get(index) ?? 'no answer',
    needed,
  }));
}

/** SSH between hosts is tried as far as the server's greeting, and PostgreSQL as far as a replication login. */
export async function observeLinks(spec: Spec, observation: Observation, connections: Connections): Promise<Link[]> {
  const ends = await endsOf(spec, observation, connections);
  const own = ends
    .filter(({ machine }) => !machine.local)
    .map(({ name, problem }): Link => ({
      from: WORKSTATION,
      to: name,
      protocol: 'ssh',
      result: problem ?? 'ok',
      needed: true,
    }));
  return [...own, ...(await Promise.all(ends.map((from) => linksFrom(spec, from, ends)))).flat()];
}
