// Poolers and balancers, which together are called proxies.
import { resolveMachine } from '../../../core/spec/machine.js';
import type { Machine } from '../../../host/machine.js';
import { milliseconds, parseQuantity } from '../../../postgres/units.js';
import { type KeyPair, resolvePair } from '../../tls/index.js';
import type { RoutingDocument } from './schema.js';

declare module '../../../core/spec/spec.js' {
  interface Spec extends RoutingKeys {}
}

export const PROXY_KEYS = { pooler: 'pooler', balancer: 'loadBalancer' } as const;
export type ProxyKind = keyof typeof PROXY_KEYS;

export interface Proxy extends Machine {
  kind: ProxyKind;
  /** Its host. */
  name: string;
}

export interface Pooler extends Pick<
  NonNullable<RoutingDocument['pooler']>,
  'port' | 'mode' | 'poolSize' | 'reservePoolSize' | 'maxClients'
> {
  drainMs: number;
  settings: Record<string, string>;
  tls?: KeyPair;
}

export interface LoadBalancer {
  writePort: number;
  readPort: number;
  maxLag: number;
  maxClients: number;
  drainMs: number;
}

export interface RoutingKeys {
  proxies: Proxy[];
  pooler?: Pooler;
  loadBalancer?: LoadBalancer;
}

export function resolveRoutingKeys(document: RoutingDocument): RoutingKeys {
  const { pooler, loadBalancer, ssh } = document;
  const proxies = (['pooler', 'balancer'] as const).flatMap((kind) =>
    (document[PROXY_KEYS[kind]]?.hosts ?? [])
      .map((given) => resolveMachine(given, ssh))
      .map((machine) => ({ ...machine, kind, name: machine.host })),
  );
  const text = (value: string | number | boolean): string => String(typeof value === 'boolean' ? Number(value) : value);
  return {
    proxies,
    pooler: pooler && {
      port: pooler.port,
      mode: pooler.mode,
      poolSize: pooler.poolSize,
      reservePoolSize: pooler.reservePoolSize,
      maxClients: pooler.maxClients,
      drainMs: milliseconds(pooler.drainTimeout),
      settings: Object.fromEntries(
        Object.entries(pooler.settings)
          .map(([name, value]) => [name.toLowerCase(), text(value)] as const)
          .sort(([a], [b]) => (a < b ? -1 : 1)),
      ),
      tls: resolvePair('pooler.tls', pooler.tls),
    },
    loadBalancer: loadBalancer && {
      writePort: loadBalancer.writePort,
      readPort: loadBalancer.readPort,
      maxClients: loadBalancer.maxClients,
      maxLag: parseQuantity(loadBalancer.maxLag, 'B') ?? 0,
      drainMs: milliseconds(loadBalancer.drainTimeout),
    },
  };
}

/** By key in the spec. */
export function listenPorts({ pooler, loadBalancer }: RoutingKeys, kind: ProxyKind): [key: string, port: number][] {
  if (kind === 'pooler') return pooler ? [['port', pooler.port]] : [];
  return loadBalancer
    ? [
        ['writePort', loadBalancer.writePort],
        ['readPort', loadBalancer.readPort],
      ]
    : [];
}
