// Failover by Patroni, with every default filled in.
import { localPath, resolveMachine, resolveSecret } from '../../../core/spec/machine.js';
import type { Server, Spec } from '../../../core/spec/spec.js';
import { type Machine, machineOf } from '../../../host/machine.js';
import type { Secret } from '../../../host/secrets.js';
import { type FailoverDocument, type FailoverPolicy, managerSettings, policyOf } from '../../failover/index.js';

declare module '../../../core/spec/spec.js' {
  interface Spec {
    patroni?: Patroni;
  }
}

/** Its name is that of the server on the same machine, or else its host. */
export interface EtcdMember extends Machine {
  name: string;
}

export interface OwnEtcd {
  members: EtcdMember[];
  /** For clients. Peers use the next. */
  port: number;
}

export interface UsersEtcd {
  endpoints: string[];
  ca?: string;
  user?: string;
  password?: Secret;
  caFile?: string;
  certFile?: string;
  keyFile?: string;
}

export interface Patroni extends FailoverPolicy {
  scope: string;
  namespace: string;
  /** Exactly one of these two is there. */
  ownEtcd?: OwnEtcd;
  usersEtcd?: UsersEtcd;
  api: { port: number; tls: boolean };
  callbacks: NonNullable<Written['callbacks']>;
  slots: NonNullable<Written['slots']>;
  settings: Record<string, string>;
}

type Written = NonNullable<FailoverDocument['failover']>;

/** As Patroni makes it from a member's name. */
export function patroniSlot(member: string): string {
  return member.toLowerCase().replace(/[-.]/g, '_');
}

function ownEtcd({ etcd = {}, witness }: Written, { servers, ssh }: Spec): OwnEtcd {
  const voters = [
    ...servers.filter(({ promotable }) => promotable),
    ...(witness ? [resolveMachine(witness, ssh)] : []),
  ];
  const members = (etcd.hosts?.map((host) => resolveMachine(host, ssh)) ?? voters).map((machine): EtcdMember => {
    const server = servers.find((each) => each.host === machine.host || machineOf(each) === machineOf(machine));
    const { host, address, local, ssh: reach } = server ?? machine;
    return { name: server?.name ?? host, host, address, local, ssh: reach };
  });
  return { members, port: etcd.port ?? 2379 };
}

function usersEtcd({ etcd = {} }: Written): UsersEtcd | undefined {
  const { endpoints, ca, user, password, caFile, certFile, keyFile } = etcd;
  return (
    endpoints && {
      endpoints: endpoints.map((url) => url.replace(/\/$/, '')),
      ca: ca === undefined || ca.includes('-----BEGIN') ? ca : localPath(ca),
      user,
      password: password && resolveSecret(password),
      caFile,
      certFile,
      keyFile,
    }
  );
}

export function resolvePatroni({ failover }: FailoverDocument, spec: Spec): Partial<Spec> {
  if (failover?.manager !== 'patroni') return {};
  const theirs = usersEtcd(failover);
  return {
    servers: spec.servers.map((server) => ({ ...server, slot: patroniSlot(server.name) })),
    patroni: {
      ...policyOf(failover, '20s'),
      scope: failover.scope ?? spec.postgres.settings.cluster_name ?? spec.name,
      namespace: `/${(failover.namespace ?? 'service').replace(/^\/+|\/+$/g, '')}`,
      ownEtcd: theirs ? undefined : ownEtcd(failover, spec),
      usersEtcd: theirs,
      api: failover.api ?? { port: 8008, tls: true },
      callbacks: failover.callbacks ?? {},
      slots: failover.slots ?? {},
      settings: managerSettings(failover),
    },
  };
}

/** Whether it streams from the primary itself. */
export function isDirect({ primary, replication }: Spec, { name, upstream = primary }: Server): boolean {
  return name === primary || upstream === primary || (replication.synchronous?.standbys.includes(name) ?? false);
}

export function mayBeElected(spec: Spec, server: Server): boolean {
  return server.name === spec.primary || (server.promotable && server.priority > 0 && isDirect(spec, server));
}

/** The spec's primary counts as listed, since it has to confirm commits before Patroni switches over to it. */
export function mayConfirm({ primary, replication }: Spec, { name }: Server): boolean {
  return name === primary || (replication.synchronous?.standbys.includes(name) ?? true);
}

/** Whether every commit that is acknowledged is on a standby's disk. */
export function isLossless({ replication: { synchronous } }: Spec): boolean {
  return synchronous !== undefined && synchronous.commit !== 'remote_write';
}
