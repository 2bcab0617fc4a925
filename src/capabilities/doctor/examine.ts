// Asks every machine of a spec, all at once. It changes nothing.
import type { Observation } from '../../core/observe/state.js';
import type { Connections } from '../../core/server/connection.js';
import { needed } from '../../core/spec/needs.js';
import { type Server, type Spec, addressesIn } from '../../core/spec/spec.js';
import { PgsteadyError } from '../../errors.js';
import { packagesOf } from '../software/index.js';
import { type Candidate, factsOf } from './facts.js';
import { type Finding, findingsOn, findingsOnFailure } from './findings.js';

/** Each machine dials this many servers at most, or a large cluster would make thousands of connections. */
const MOST_DIALS = 8;

export interface Examination {
  /** A server's name, or what the machine is for. */
  name: string;
  host: string;
  findings: Finding[];
}

/** `reachable` are the servers that take a login. One that does not is reported once, and not by every other. */
function candidatesIn(spec: Spec, reachable: readonly Server[]): Candidate[] {
  const dials = reachable.toSorted((a, b) => Number(b.name === spec.primary) - Number(a.name === spec.primary));
  const servers = spec.servers.map((server) => ({
    machine: server,
    purpose: server.name,
    packages: [`postgresql-${spec.postgres.version ?? ''}`, ...packagesOf(spec)],
    ports: [server.port],
    directory: server.dataDir,
    names: [...new Set(addressesIn(spec))],
    dials: dials.filter((other) => other !== server).slice(0, MOST_DIALS),
  }));
  const others = needed(spec, 'machines').map((need) => ({
    ...need,
    names: [...new Set(spec.servers.map(({ address }) => address))],
    dials: needed(spec, 'clients').includes(need.machine) ? dials.slice(0, MOST_DIALS) : [],
  }));
  return [...servers, ...others];
}

/** The servers are being observed meanwhile. */
export async function examineMachines(
  spec: Spec,
  connections: Connections,
  observation: Promise<Observation>,
): Promise<Examination[]> {
  const logins = await Promise.allSettled(spec.servers.map((server) => connections.hostOf(server)));
  const reachable = spec.servers.filter((_server, index) => logins[index]?.status === 'fulfilled');
  const examine = async (candidate: Candidate): Promise<Finding[]> => {
    try {
      const facts = await factsOf(await connections.hostOf(candidate.machine), candidate);
      const observed = (await observation).servers.find(({ server }) => server === candidate.machine);
      return findingsOn(spec, candidate, { ...facts, observed });
    } catch (error) {
      if (!(error instanceof PgsteadyError)) throw error;
      return findingsOnFailure(error);
    }
  };
  const examinations = candidatesIn(spec, reachable).map(async (candidate) => ({
    name: candidate.purpose,
    host: candidate.machine.host,
    findings: await examine(candidate),
  }));
  return (await Promise.all([Promise.all(examinations), observation]))[0];
}
