// Whether a failover could happen now, for `status` and `check`.
import type { Observation } from '../../core/observe/state.js';
import type { StatusPart } from '../../core/report/reporter.js';
import { type Spec, lagsByDesign } from '../../core/spec/spec.js';
import type { FailoverFacts } from './observe/members.js';

export interface FailoverStatus {
  manager: 'repmgr';
  /** The voters that run, and how many there are. */
  votes: number;
  voters: number;
  faults: { server: string; message: string; critical: boolean }[];
}

function faultIn({ guarded, daemon, repmgr }: FailoverFacts): string | undefined {
  if (!guarded) return 'its guard is not running';
  return daemon !== 'running' ? 'repmgrd is not running' : repmgr?.paused ? 'repmgrd is paused' : undefined;
}

export function failoverStatus(spec: Spec, { servers, witnesses = [] }: Observation): FailoverStatus | undefined {
  if (!spec.failover) return undefined;
  const own = servers.slice(0, spec.servers.length);
  const witness = witnesses.find(({ leaving }) => !leaving);
  const faults = own.flatMap((observed) => {
    const { name } = observed.server;
    if (!observed.seen || !observed.live || !observed.failover || observed.busy || lagsByDesign(observed.server))
      return [];
    const fault = faultIn(observed.failover);
    // With no guard, a primary that is cut off would go on taking writes.
    return fault === undefined
      ? []
      : {
          server: name,
          message: `on ${name}, ${fault}`,
          critical: !observed.failover.guarded && !observed.live.inRecovery,
        };
  });
  if (witness && !witness.facts?.guarded)
    faults.push({
      server: witness.witness.name,
      message: witness.message ?? 'the witness is not running',
      critical: false,
    });
  const voters = [
    ...own.filter(({ server }) => server.promotable).map((observed) => observed.seen && observed.live !== undefined),
    ...(witness ? [witness.facts?.guarded] : []),
  ];
  return { manager: 'repmgr', votes: voters.filter(Boolean).length, voters: voters.length, faults };
}

/** The primary's own vote is lost with it. */
export function survivesPrimary({ votes, voters }: FailoverStatus): boolean {
  return (votes - 1) * 2 > voters;
}

export function failoverLine(status: FailoverStatus): string {
  const { votes, voters, faults } = status;
  return [
    `automatic failover: ${votes} of ${voters} voters run${survivesPrimary(status) ? '' : ', too few to replace the primary'}`,
    ...faults.map(({ message }) => message),
  ].join('; ');
}

export function repmgrStatus(spec: Spec, observation: Observation): StatusPart {
  const failover = failoverStatus(spec, observation);
  return { json: { failover }, lines: failover ? [failoverLine(failover)] : [] };
}
