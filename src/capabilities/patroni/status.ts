// Whether Patroni could fail over now, for `status` and `check`.
import { type Observation, liveState } from '../../core/observe/state.js';
import type { Results } from '../../core/report/check/result.js';
import type { StatusPart } from '../../core/report/reporter.js';
import type { Spec } from '../../core/spec/spec.js';
import { isSplit, worksUnseen } from './observe/etcd.js';
import { dynamicConfigAmong, patroniOn } from './observe/member.js';

interface Fault {
  server?: string;
  message: string;
  critical: boolean;
}

export interface PatroniSummary {
  /** The server that holds the lease. */
  leader?: string;
  paused: boolean;
  /** The servers whose Patroni answers, and how many there are. */
  running: number;
  members: number;
  /** Absent with an etcd of the user's own. */
  etcd?: { healthy: number; members: number };
  faults: Fault[];
}

function* memberFaults(spec: Spec, { servers }: Observation): Generator<Fault> {
  for (const observed of servers.slice(0, spec.servers.length)) {
    const [{ name: server, maintenance }, facts] = [observed.server, patroniOn(observed)];
    if (!facts || maintenance || (observed.seen && observed.busy)) continue;
    const critical = liveState(observed)?.inRecovery === false;
    const fault = (what: string): Fault => ({ server, message: `on ${server}, ${what}`, critical });
    if (!facts.status) yield fault(facts.inCharge ? 'Patroni does not answer' : 'Patroni is not set up');
    else if (!facts.status.reachesEtcd) yield fault('Patroni does not reach etcd');
    else if (facts.status.watchdogFailed) yield fault('the watchdog does not work');
    else if (!facts.unitsFit) yield fault("Patroni's units do not all run, or start at boot");
  }
}

function* etcdFaults(observation: Observation): Generator<Fault> {
  const { etcd = [] } = observation;
  const members = etcd.filter(({ leaving }) => !leaving);
  const hasQuorum = etcd.some(({ facts }) => facts?.healthy) || worksUnseen(observation);
  if (isSplit(etcd)) yield { message: 'there are two etcd clusters, so there can be two primaries', critical: true };
  if (etcd.some(({ facts }) => facts?.isFull)) yield { message: "etcd's quota is used up", critical: true };
  if (members.length > 0 && !hasQuorum) yield { message: 'etcd has no quorum', critical: true };
  for (const { member, facts } of hasQuorum ? members : [])
    if (!facts?.healthy)
      yield {
        server: member.name,
        message: `etcd ${facts ? 'is down' : 'cannot be seen'} on ${member.name}`,
        critical: false,
      };
}

function summaryOf(spec: Spec, observation: Observation): PatroniSummary | undefined {
  if (!spec.patroni) return undefined;
  const { servers, etcd } = observation;
  const config = dynamicConfigAmong(servers);
  const isBusy = servers.some((observed) => observed.seen && observed.busy);
  const paused = config?.pause === 'true';
  const pause = paused && !isBusy ? [{ message: 'it is paused, so there would be no failover', critical: false }] : [];
  return {
    leader: servers.find((observed) => patroniOn(observed)?.status?.holdsLease)?.server.name,
    paused,
    running: servers.filter((observed) => patroniOn(observed)?.status).length,
    members: spec.servers.length,
    etcd: etcd && { healthy: etcd.filter(({ facts }) => facts?.healthy).length, members: etcd.length },
    faults: [...pause, ...etcdFaults(observation), ...memberFaults(spec, observation)],
  };
}

function lineOf({ leader, running, members, etcd, faults }: PatroniSummary): string {
  return [
    `Patroni: ${leader ?? 'no server that answers'} holds the lease, and ${running} of ${members} members run`,
    ...(etcd ? [`${etcd.healthy} of ${etcd.members} members of etcd are in its quorum`] : []),
    ...faults.map(({ message }) => message),
  ].join('; ');
}

export function patroniStatus(spec: Spec, observation: Observation): StatusPart {
  const patroni = summaryOf(spec, observation);
  return { json: { patroni }, lines: patroni ? [lineOf(patroni)] : [] };
}

export function* patroniChecks({ spec, observation }: { spec: Spec; observation: Observation }): Results {
  const summary = summaryOf(spec, observation);
  if (!summary) return;
  const { faults, running, members } = summary;
  const isImpaired = faults.length > 0 || running < members;
  const level = faults.some(({ critical }) => critical) ? 'critical' : isImpaired ? 'warning' : 'ok';
  yield { check: 'failover', level, value: running, message: lineOf(summary) };
}
