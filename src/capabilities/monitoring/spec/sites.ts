// The machines on which monitoring runs something. Each is a site: it has one folder, one certificate and one port.
import type { Server, Spec } from '../../../core/spec/spec.js';
import { type Machine, machineOf } from '../../../host/machine.js';
import type { ProxyKind } from '../../routing/index.js';
import { logReportsOf, scraped } from './spec.js';

export const SITE_KINDS = ['exporters', 'prometheus'] as const;

export interface Site extends Machine {
  kind: (typeof SITE_KINDS)[number];
  /** That of its first server, or else its host. */
  name: string;
}

/** What of the cluster runs on a site. */
export interface Residents {
  servers: Server[];
  proxies: ProxyKind[];
  hasEtcd: boolean;
  hasWitness: boolean;
}

export function isSameSite(site: Pick<Site, 'kind' | 'host' | 'address'>, other: Site): boolean {
  // The same address under another host name is the same machine.
  return site.kind === other.kind && (site.host === other.host || site.address === other.address);
}

function isOn(site: Machine, machine: Machine): boolean {
  return machineOf(site) === machineOf(machine) || site.address === machine.address;
}

export function residentsOf({ servers, proxies, patroni, failover }: Spec, site: Machine): Residents {
  return {
    servers: servers.filter((server) => isOn(site, server)),
    proxies: proxies.filter((proxy) => isOn(site, proxy)).map(({ kind }) => kind),
    hasEtcd: patroni?.ownEtcd?.members.some((member) => isOn(site, member)) ?? false,
    hasWitness: failover?.witness !== undefined && isOn(site, failover.witness),
  };
}

function siteOn({ host, address, local, ssh }: Machine, kind: Site['kind'], name = host): Site {
  return { kind, name, host, address, local, ssh };
}

/** Those with servers come first. */
export function exporterSites(spec: Spec): Site[] {
  const { servers, proxies, patroni, failover } = spec;
  const others = [...proxies, ...(patroni?.ownEtcd?.members ?? []), ...(failover?.witness ? [failover.witness] : [])];
  const machines = scraped(spec) ? [...servers, ...others] : logReportsOf(spec) ? servers : [];
  return machines
    .filter((machine) => machines.find((other) => isOn(other, machine)) === machine)
    .map((machine) => siteOn(machine, 'exporters', machine.name));
}

export function sitesOf(spec: Spec): Site[] {
  const { prometheus } = scraped(spec) ?? {};
  return [...exporterSites(spec), ...(prometheus ? [siteOn(prometheus.machine, 'prometheus')] : [])];
}

/** Undefined for one that only makes log reports. */
export function portOf(spec: Spec, { kind }: Site): number | undefined {
  return kind === 'prometheus' ? scraped(spec)?.prometheus?.port : scraped(spec)?.port;
}
