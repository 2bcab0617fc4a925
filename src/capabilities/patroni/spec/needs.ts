// What Patroni needs of the others.
import { type Needs, eventsOf } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';

export function patroniNeeds({ patroni, servers }: Spec): Partial<Needs> {
  if (!patroni) return {};
  const { ownEtcd: { members, port } = { members: [], port: 0 }, usersEtcd } = patroni;
  return {
    machines: members
      .filter(({ name }) => !servers.some((server) => server.name === name))
      .map((machine) => ({
        machine,
        purpose: 'etcd',
        packages: ['etcd-server'],
        ports: [port, port + 1],
        program: 'etcd',
      })),
    secrets: usersEtcd?.password ? [{ key: 'failover.etcd.password', source: usersEtcd.password }] : [],
    events: eventsOf('rejoin'),
  };
}
