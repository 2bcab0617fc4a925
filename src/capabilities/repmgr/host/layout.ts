// Where a member's files for failover are.
import { type Layout, STATE_ROOT } from '../../../core/server/layout.js';
import { type Spec, instanceName } from '../../../core/spec/spec.js';

export interface FailoverLayout {
  directory: string;
  guardUnit: string;
  /** Stops a primary whose lease has run out, whatever has become of its guard. */
  deadlineUnit: string;
  daemonUnit: string;
  /** The witness's own PostgreSQL. */
  serverUnit: string;
  sudoers: string;
  leaseFile: string;
  /** What the names of this voter's claims and reports start with. */
  votePrefix: string;
  /** Has each boot leave a claim that stands for those which the voter has forgotten. */
  bootRule: string;
}

export function failoverLayout({ stateDir }: Pick<Layout, 'stateDir'>): FailoverLayout {
  const name = stateDir.slice(stateDir.lastIndexOf('/') + 1);
  const prefix = `pgsteady-${name.replace('@', '-')}`;
  return {
    directory: `${stateDir}/failover`,
    guardUnit: `${prefix}-guard.service`,
    deadlineUnit: `${prefix}-deadline.service`,
    daemonUnit: `${prefix}-repmgrd.service`,
    serverUnit: `${prefix}-server.service`,
    // sudo passes over a file with a dot in its name.
    sudoers: `/etc/sudoers.d/${prefix.replaceAll('.', '_')}`,
    leaseFile: `/run/${prefix}-guard/lease`,
    votePrefix: `/run/postgresql/pgsteady.${name}.`,
    bootRule: `/etc/tmpfiles.d/${prefix}.conf`,
  };
}

/** Every member reads the same connection strings from repmgr's records, so this is the same on every host. */
export function repmgrPasswordFile({ name }: Pick<Spec, 'name'>): string {
  return `${STATE_ROOT}/repmgr@${instanceName(name)}/pgpass`;
}

/** A link to a member's own roots, for the same reason. */
export function repmgrRootsFile({ name }: Pick<Spec, 'name'>): string {
  return `${STATE_ROOT}/repmgr@${instanceName(name)}/trust.crt`;
}

/** After an upgrade that went back, the cluster's version is not the spec's. */
export function witnessLayout({ name, postgres }: Spec, major = postgres.version ?? 0): Layout {
  const stateDir = `${STATE_ROOT}/witness@${instanceName(name)}`;
  return {
    major,
    binDir: `/usr/lib/postgresql/${major}/bin`,
    stateDir,
    dataDir: `${stateDir}/data`,
    configDir: `${stateDir}/failover`,
    logFile: '',
  };
}
