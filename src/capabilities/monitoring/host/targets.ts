// What Prometheus scrapes. No label says who is the primary, so each series goes on through a switchover.
import { isIPv6 } from 'node:net';
import type { Spec } from '../../../core/spec/spec.js';
import { slotSuffix } from '../../../postgres/names.js';
import { type Site, exporterSites, residentsOf } from '../spec/sites.js';

export interface Endpoint {
  job: 'node' | 'postgres' | 'patroni' | 'etcd' | 'pgbouncer' | 'haproxy';
  /** Unique on its site. Its path there is a slash and this. */
  name: string;
  server?: string;
}

/** In the form of Prometheus's file_sd. */
export interface Target {
  targets: string[];
  labels: Record<string, string | undefined>;
}

/** Whether the distribution on that site has an exporter for its PgBouncer. */
export type HasPoolerExporter = (site: Site) => boolean;

export function endpointsOf(spec: Spec, site: Site, hasPoolerExporter: boolean): Endpoint[] {
  const { servers, proxies, hasEtcd } = residentsOf(spec, site);
  const ofServers = (job: Endpoint['job']): Endpoint[] =>
    servers.map(({ name }) => ({ job, name: `${job}-${slotSuffix(name)}`, server: name }));
  const only = (job: Endpoint['job'], isThere: boolean): Endpoint[] => (isThere ? [{ job, name: job }] : []);
  return [
    ...only('node', true),
    ...ofServers('postgres'),
    ...(spec.patroni ? ofServers('patroni') : []),
    ...only('etcd', hasEtcd),
    ...only('pgbouncer', proxies.includes('pooler') && hasPoolerExporter),
    ...only('haproxy', proxies.includes('balancer')),
  ];
}

export function targetsOf(spec: Spec, port: number, hasPoolerExporter: HasPoolerExporter): Target[] {
  return exporterSites(spec).flatMap((site) =>
    endpointsOf(spec, site, hasPoolerExporter(site)).map(({ job, name, server }) => ({
      targets: [`${isIPv6(site.address) ? `[${site.address}]` : site.address}:${port}`],
      labels: { job, cluster: spec.name, host: site.host, server, __metrics_path__: `/${name}` },
    })),
  );
}
