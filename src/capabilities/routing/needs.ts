// What poolers and balancers need of the others.
import type { Needs } from '../../core/spec/needs.js';
import type { Spec } from '../../core/spec/spec.js';
import { POOLER_ROLE, PROXY_DATABASE, TRACKER_ROLE } from '../../postgres/names.js';
import { serviceRole } from '../access/index.js';
import type { CertificateNeed } from '../tls/index.js';
import { PROGRAMS, proxyLayout } from './host/layout.js';
import { LOOKUP, LOOKUP_IS_SOUND } from './spec/lookup.js';
import { type Proxy, listenPorts } from './spec/spec.js';

declare module '../../core/spec/needs.js' {
  interface Needs {
    /** Those that are to serve their own metrics, on a socket. */
    proxyMetrics: 'balancer'[];
  }
}

export function rolesOfProxies({ proxies }: Spec): Needs['serviceRoles'] {
  return [
    { role: serviceRole(TRACKER_ROLE), inUse: proxies.length > 0 },
    { role: serviceRole(POOLER_ROLE), inUse: proxies.some(({ kind }) => kind === 'pooler') },
  ];
}

export function certificateNeedOf({ name, pooler }: Spec, proxy: Proxy): CertificateNeed {
  // libpq reads the roots for each connection, so a balancer has nothing to reload.
  if (proxy.kind === 'balancer') return { holder: proxy, role: 'passthrough' };
  const reloadUnit = proxyLayout(name, proxy.kind).unit;
  return { holder: proxy, role: 'frontend', pairPath: ['pooler', 'tls'], pair: pooler?.tls, reloadUnit };
}

export function routingNeeds(spec: Spec): Partial<Needs> {
  return {
    machines: spec.proxies.map((proxy) => ({
      machine: proxy,
      purpose: proxy.kind,
      packages: [PROGRAMS[proxy.kind]],
      ports: listenPorts(spec, proxy.kind).map(([, port]) => port),
      program: PROGRAMS[proxy.kind],
    })),
    clients: spec.proxies,
    certificates: spec.proxies.map((proxy) => certificateNeedOf(spec, proxy)),
    serviceRoles: rolesOfProxies(spec),
    fixtures: spec.pooler ? [{ name: LOOKUP, isSound: LOOKUP_IS_SOUND, alsoIn: ['postgres', PROXY_DATABASE] }] : [],
  };
}
