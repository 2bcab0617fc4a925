// Where a proxy's files are. Each cluster has units of its own, so the distribution's are left for other uses.
import { STATE_ROOT } from '../../../core/server/layout.js';
import { instanceName } from '../../../core/spec/spec.js';
import type { Inputs } from '../../../host/shell.js';
import type { ProxyKind } from '../spec/spec.js';

const UNIT_DIRECTORY = '/etc/systemd/system';
export const PROGRAMS = { pooler: 'pgbouncer', balancer: 'haproxy' } as const;

export interface ProxyLayout {
  kind: ProxyKind;
  directory: string;
  /** The name of its folder in /run. */
  runtime: string;
  /** The user whom the distribution runs the program as. */
  user: string;
  unit: string;
  trackerUnit: string;
  /** A balancer's health checks wait at this socket while its tracker restarts. */
  socketUnit?: string;
}

export function proxyLayout(cluster: string, kind: ProxyKind): ProxyLayout {
  const name = instanceName(cluster);
  const runtime = `pgsteady-${name}-${kind}`;
  return {
    kind,
    runtime,
    directory: `${STATE_ROOT}/${kind}@${name}`,
    user: kind === 'pooler' ? 'postgres' : 'haproxy',
    unit: `${runtime}.service`,
    trackerUnit: `${runtime}-scout.service`,
    socketUnit: kind === 'balancer' ? `${runtime}-scout.socket` : undefined,
  };
}

/** Where a balancer serves its metrics, if they are needed. */
export function balancerMetricsSocket(cluster: string): string {
  return `/run/${proxyLayout(cluster, 'balancer').runtime}/metrics`;
}

export function proxyInputs({ kind, directory, runtime, user, unit, trackerUnit, socketUnit }: ProxyLayout): Inputs {
  return {
    KIND: kind,
    PROGRAM: PROGRAMS[kind],
    STATE_DIR: directory,
    RUN_DIR: `/run/${runtime}`,
    SERVICE_USER: user,
    UNIT: unit,
    TRACKER_UNIT: trackerUnit,
    UNITS: [socketUnit, trackerUnit, unit].filter(Boolean).join(' '),
    UNIT_DIRECTORY,
  };
}
