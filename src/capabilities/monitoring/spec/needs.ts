// What monitoring needs of the others.
import type { Needs } from '../../../core/spec/needs.js';
import type { Spec } from '../../../core/spec/spec.js';
import { type Role, serviceRole } from '../../access/index.js';
import { EXPORTER_ROLE, QUERY_ROLE, scraped } from './spec.js';

/** With no `memberOf`, it keeps what it is granted. */
function peerRole(name: string, memberOf?: string[]): Role {
  return { ...serviceRole(name), password: undefined, memberOf, connectionLimit: 8 };
}

export function rolesOfMonitoring(spec: Spec): Needs['serviceRoles'] {
  const monitoring = scraped(spec);
  return [
    { role: peerRole(EXPORTER_ROLE, ['pg_monitor']), inUse: monitoring !== undefined },
    { role: peerRole(QUERY_ROLE), inUse: Boolean(monitoring?.queries.length) },
  ];
}

export function hbaRulesOfMonitoring(spec: Spec): string[] {
  return rolesOfMonitoring(spec).flatMap(({ role: { name }, inUse }) =>
    inUse ? `local ${name === EXPORTER_ROLE ? 'postgres' : 'all'} ${name} peer` : [],
  );
}

export function monitoringNeeds(spec: Spec): Partial<Needs> {
  const { prometheus, password } = scraped(spec) ?? {};
  return {
    serviceRoles: rolesOfMonitoring(spec),
    secrets: password ? [{ key: 'monitoring.password', source: password }] : [],
    proxyMetrics: scraped(spec) ? ['balancer'] : [],
    machines: prometheus
      ? [
          {
            machine: prometheus.machine,
            purpose: 'Prometheus',
            packages: ['prometheus'],
            ports: [prometheus.port],
            program: 'prometheus',
          },
        ]
      : [],
  };
}
