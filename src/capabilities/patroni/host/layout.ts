// Where the files of Patroni and of etcd are.
import { posix } from 'node:path';
import { isIPv6 } from 'node:net';
import { type Layout, STATE_ROOT } from '../../../core/server/layout.js';
import { instanceName } from '../../../core/spec/spec.js';
import type { Inputs } from '../../../host/shell.js';

export interface PatroniLayout {
  directory: string;
  tlsDir: string;
  unit: string;
  watchUnit: string;
  /** For as long as this is there, Patroni is in charge of the server. */
  marker: string;
}

export function patroniLayout({ stateDir }: Pick<Layout, 'stateDir'>): PatroniLayout {
  const prefix = `pgsteady-${posix.basename(stateDir)}-patroni`;
  return {
    directory: `${stateDir}/patroni`,
    tlsDir: `${stateDir}/patroni/tls`,
    unit: `${prefix}.service`,
    watchUnit: `${prefix}-watch.service`,
    marker: `${stateDir}/manager/service.sh`,
  };
}

export function etcdLayout(cluster: string): { directory: string; tlsDir: string; unit: string } {
  const directory = `${STATE_ROOT}/etcd@${instanceName(cluster)}`;
  return { directory, tlsDir: `${directory}/tls`, unit: `pgsteady-${instanceName(cluster)}-etcd.service` };
}

export function etcdInputs(cluster: string, port: number): Inputs {
  const { directory, unit } = etcdLayout(cluster);
  return { ETCD_DIR: directory, ETCD_UNIT: unit, ETCD_PORT: port };
}

/** As it stands before a port. */
export function bracketed(address: string): string {
  return isIPv6(address) ? `[${address}]` : address;
}
