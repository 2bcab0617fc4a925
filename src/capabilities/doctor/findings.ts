// Judges one machine, topic by topic. It does no I/O.
import { isIP } from 'node:net';
import type { Spec } from '../../core/spec/spec.js';
import { HostError } from '../../host/host.js';
import { machineOf } from '../../host/machine.js';
import { formatBytes, parseQuantity } from '../../postgres/units.js';
import { countOf, listOf } from '../../text.js';
import type { Candidate, MachineFacts } from './facts.js';

export interface Finding {
  topic: 'login' | 'sudo' | 'distribution' | 'packages' | 'names' | 'ports' | 'disk' | 'clock';
  level: 'ok' | 'warning' | 'failed';
  /** Unless all is well, the fact and then its remedy. */
  message: string;
}

type Verdict = Omit<Finding, 'topic'>;

const LEAST_FREE_BYTES = 1024 ** 3;
const SKEW_MS = { warning: 2000, failed: 60_000 };

const ok = (message: string): Verdict => ({ level: 'ok', message });
const warning = (message: string): Verdict => ({ level: 'warning', message });
const failed = (message: string): Verdict => ({ level: 'failed', message });

/** For a machine that could not be asked. What came before the failure has worked. */
export function findingsOnFailure(error: Error): Finding[] {
  const problem = error instanceof HostError ? error.problem : 'unreadable';
  const loggedIn: Finding = { topic: 'login', ...ok('works') };
  switch (problem) {
    case 'unreachable':
      return [
        { topic: 'login', ...failed(`${error.message} Check its name, ssh.port, ssh.jump and any firewall between.`) },
      ];
    case 'host-key':
    case 'login':
      return [{ topic: 'login', ...failed(error.message) }];
    case 'sudo':
      return [loggedIn, { topic: 'sudo', ...failed(error.message) }];
    case 'unsupported':
      return [loggedIn, { topic: 'distribution', ...failed(error.message) }];
    case 'unreadable':
      return [loggedIn, { topic: 'disk', ...failed(error.message) }];
  }
}

function packages({ postgres }: Spec, candidate: Candidate, { missing, offered, observed }: MachineFacts): Verdict {
  if (observed?.seen === false && observed.problem === 'unsupported') return failed(observed.message);
  if (candidate.machine.local)
    return ok(observed?.seen ? `PostgreSQL ${observed.host.major} is installed` : 'not checked');
  if (missing.length === 0) return ok(`installed: ${listOf(candidate.packages)}`);
  if (postgres.packages === 'preinstalled')
    return failed(
      `It lacks ${listOf(missing)}, and postgres.packages is preinstalled. Install that, or change the key.`,
    );
  const absent = missing.filter((name) => !offered?.includes(name));
  if (absent.length === 0) return ok(`on offer: ${listOf(missing)}`);
  if (postgres.packages === 'pgdg') return ok(`the apply looks for ${listOf(absent)} once it has added PGDG`);
  if (!offered)
    return warning(`Its package index is empty. To know now whether it has ${listOf(absent)}, run apt-get update.`);
  return failed(
    `Its package sources have no ${listOf(absent)}. Check postgres.version and postgres.extraPackages, or set postgres.packages to pgdg.`,
  );
}

function names({ servers }: Spec, { machine }: Candidate, { resolved }: MachineFacts): Verdict {
  const given = [...resolved].filter(([name]) => !isIP(name));
  const unknown = given.filter(([, addresses]) => addresses.length === 0).map(([name]) => name);
  const remedy = 'Put that right in DNS or /etc/hosts, or give that machine an IP `address` in the spec.';
  if (unknown.length > 0) return failed(`It cannot resolve ${listOf(unknown)}. ${remedy}`);
  const looped = servers
    .filter((server) => machineOf(server) !== machineOf(machine) && server.address !== machine.address)
    .filter(({ address }) => resolved.get(address)?.every((found) => /^127\.|^::1$/.test(found)));
  if (looped.length > 0)
    return failed(`To it, ${listOf(looped.map(({ address }) => address))} is its own loopback address. ${remedy}`);
  return ok(given.length > 0 ? `it resolves ${countOf(given.length, 'name')}` : 'the spec gives only IP addresses');
}

function portsInUse({ program }: Candidate, { observed, taken, hasState }: MachineFacts): string[] {
  if (observed?.seen) {
    const { host, server, live, running } = observed;
    const isItsOwn = running && Number(live?.inForce.port ?? server.port) === server.port;
    return host.portUser === undefined || isItsOwn ? [] : [`${server.port} is taken by ${host.portUser}`];
  }
  return taken
    .filter((listener) => !hasState || listener.program !== program)
    .map((listener) => `${listener.port} is taken by ${listener.program ?? 'another process'}`);
}

function ports(candidate: Candidate, facts: MachineFacts): Verdict {
  const inUse = portsInUse(candidate, facts);
  const shut = facts.unanswered.map(({ server, why }) => `${server.name} at ${server.address}:${server.port} (${why})`);
  const faults = [
    ...(inUse.length > 0 ? [`Port ${listOf(inUse)}. Stop that, or choose another port.`] : []),
    ...(shut.length > 0
      ? [`It cannot reach ${listOf(shut)}. Check the \`address\`, and open the port in any firewall.`]
      : []),
  ];
  if (faults.length > 0) return failed(faults.join('\n'));
  const own = candidate.ports.length > 0 ? [`${listOf(candidate.ports.map(String))} can be used`] : [];
  const reached = candidate.dials.length > 0 ? [`it reaches ${listOf(candidate.dials.map(({ name }) => name))}`] : [];
  return ok([...own, ...reached].join('; ') || 'it needs none');
}

function disk(
  { replication }: Spec,
  { directory = '/var' }: Candidate,
  { disk: room, observed }: MachineFacts,
): Verdict {
  if (observed?.seen === false && observed.problem === 'unreadable') return failed(observed.message);
  if (observed?.seen && observed.data.kind === 'foreign')
    return failed(`${directory} is not empty (it holds ${observed.data.entry}). Empty it, or choose another dataDir.`);
  if (observed?.seen && observed.host.walDirProblem !== undefined)
    return failed(`Its walDir ${observed.host.walDirProblem}. Empty it, or choose another.`);
  if (!room) return warning(`df says nothing of ${directory}. Check that its volume is mounted.`);
  const free = `${formatBytes(room.freeBytes)} free at ${directory}`;
  if (room.freeBytes < LEAST_FREE_BYTES)
    return failed(`It has only ${free}. Make room, or mount a larger volume there.`);
  const retained = observed && !observed.server.walDir ? parseQuantity(replication.maxRetainedWal, 'B') : undefined;
  return room.freeBytes < (retained ?? 0)
    ? warning(`It has ${free}, which the WAL for a standby that is away could fill. Lower replication.maxRetainedWal.`)
    : ok(free);
}

function clock({ skewMs }: MachineFacts): Verdict {
  const distance = Math.abs(skewMs);
  if (distance < SKEW_MS.warning) return ok("it agrees with this machine's");
  const message = `It is ${Math.round(distance / 1000)} s ${skewMs > 0 ? 'ahead of' : 'behind'} this machine's, and certificates, schedules and restores go by it. Run \`timedatectl set-ntp true\` on the one that is wrong.`;
  return distance < SKEW_MS.failed ? warning(message) : failed(message);
}

export function findingsOn(spec: Spec, candidate: Candidate, facts: MachineFacts): Finding[] {
  const { user, system } = facts;
  const verdicts: Record<Finding['topic'], Verdict> = {
    login: ok(user === undefined ? 'this machine needs none' : `as ${user}`),
    sudo: ok(user === undefined || user === 'root' ? 'not needed' : 'asks for no password'),
    distribution: ok(system),
    packages: packages(spec, candidate, facts),
    names: names(spec, candidate, facts),
    ports: ports(candidate, facts),
    disk: disk(spec, candidate, facts),
    clock: clock(facts),
  };
  return Object.entries(verdicts).map(([topic, verdict]) => ({ topic: topic as Finding['topic'], ...verdict }));
}
