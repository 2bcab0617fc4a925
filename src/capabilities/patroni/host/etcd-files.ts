// The files of one member of etcd.
import { type Files, managedFile, unitFile, unitText } from '../../../host/files.js';
import type { Machine } from '../../../host/machine.js';
import { bracketed, etcdLayout } from './layout.js';

export function peerUrl({ address }: Machine, port: number): string {
  return `https://${bracketed(address)}:${port + 1}`;
}

function environmentFile(variables: Record<string, string>): string {
  return managedFile(Object.entries(variables).map(([name, value]) => `ETCD_${name}=${value}`));
}

/** By path. Only a holder of a certificate from the cluster's own root gets in, whether as a client or as a peer. */
export function etcdFiles(cluster: string, member: Machine, port: number): Files {
  const { directory, tlsDir, unit } = etcdLayout(cluster);
  const tls = (side: string): Record<string, string> => ({
    [`${side}CERT_FILE`]: `${tlsDir}/member.pem`,
    [`${side}KEY_FILE`]: `${tlsDir}/member.pem`,
    [`${side}TRUSTED_CA_FILE`]: `${tlsDir}/root.crt`,
    [`${side}CLIENT_CERT_AUTH`]: 'true',
  });
  return {
    [`${directory}/etcd.env`]: environmentFile({
      NAME: member.address,
      DATA_DIR: `${directory}/data`,
      LISTEN_CLIENT_URLS: `https://0.0.0.0:${port}`,
      LISTEN_PEER_URLS: `https://0.0.0.0:${port + 1}`,
      ADVERTISE_CLIENT_URLS: `https://${bracketed(member.address)}:${port}`,
      INITIAL_ADVERTISE_PEER_URLS: peerUrl(member, port),
      INITIAL_CLUSTER_STATE: 'existing',
      ...tls(''),
      ...tls('PEER_'),
      // Behind address translation, a peer's packets do not come from the address in its certificate.
      EXPERIMENTAL_PEER_SKIP_CLIENT_SAN_VERIFICATION: 'true',
      AUTO_COMPACTION_MODE: 'periodic',
      AUTO_COMPACTION_RETENTION: '1h',
      LOG_LEVEL: 'warn',
      // Version 3.4 does not start there without this.
      UNSUPPORTED_ARCH: 'arm64',
    }),
    [unitFile(unit)]: unitText({
      Unit: ['Description=etcd, for Patroni', 'After=network.target', 'StartLimitIntervalSec=0'],
      Service: [
        'User=etcd',
        `EnvironmentFile=${directory}/etcd.env`,
        // It is there for the first start only. A member that has lost its data must not found a second cluster.
        `EnvironmentFile=-${directory}/membership.env`,
        'ExecStart=/usr/bin/etcd',
        'Restart=always',
        'RestartSec=1',
        'LimitNOFILE=65536',
        'OOMScoreAdjust=-900',
      ],
      Install: ['WantedBy=multi-user.target'],
    }),
  };
}

/** What a member needs for its first start. `peers` has each one's URL by its name, and `token` founds a new cluster. */
export function membershipFile(peers: Record<string, string>, token?: string): string {
  return environmentFile({
    INITIAL_CLUSTER: Object.entries(peers)
      .map(([name, url]) => `${name}=${url}`)
      .join(','),
    INITIAL_CLUSTER_STATE: token === undefined ? 'existing' : 'new',
    ...(token !== undefined && { INITIAL_CLUSTER_TOKEN: token }),
  });
}
