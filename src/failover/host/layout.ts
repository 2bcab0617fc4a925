// Where a member's files for failover are.
import { type Layout, STATE_ROOT } from '../../host/layout.js';
import { type Spec, instanceName } from '../../spec/spec.js';

export interface FailoverLayout {
  directory: string;
  guardUnit: string;
  daemonUnit: string;
  /** The witness's own PostgreSQL. */
  serverUnit: string;
  sudoers: string;
  leaseFile: string;
}

export function failoverLayout({ stateDir }: Pick<Layout, 'stateDir'>): FailoverLayout {
  const prefix = `pgsteady-${stateDir.slice(stateDir.lastIndexOf('/') + 1).replace('@', '-')}`;
  return {
    ...{
      directory: `${stateDir}/failover`,
      guardUnit: `${prefix}-guard.service`,
      daemonUnit: `${prefix}-repmgrd.service`,
      serverUnit: `${prefix}-server.service`,
    },
    // sudo passes over a file with a dot in its name.
    ...{ sudoers: `/etc/sudoers.d/${prefix.replaceAll('.', '_')}`, leaseFile: `/run/${prefix}-guard/lease` },
  };
}

export function unitFile(unit: string): string {
  return `/etc/systemd/system/${unit}`;
}

/** Every member reads the same connection strings from repmgr's records, so this is the same on every host. */
export function repmgrPasswordFile({ name }: Pick<Spec, 'name'>): string {
  return `${STATE_ROOT}/repmgr@${instanceName(name)}/pgpass`;
}

export function witnessLayout({ name, postgres }: Spec): Layout {
  const [stateDir, major = 0] = [`${STATE_ROOT}/witness@${instanceName(name)}`, postgres.version];
  return {
    major,
    binDir: `/usr/lib/postgresql/${major}/bin`,
    stateDir,
    dataDir: `${stateDir}/data`,
    configDir: `${stateDir}/failover`,
    logFile: '',
  };
}
