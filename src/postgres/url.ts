import { isIPv6 } from 'node:net';

/** A libpq URL that tries each host in turn. */
export function urlOf(hosts: readonly { address: string; port: number }[]): string {
  return `postgresql://${hosts.map(({ address, port }) => `${isIPv6(address) ? `[${address}]` : address}:${port}`).join(',')}/postgres`;
}
