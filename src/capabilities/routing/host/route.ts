// A server, as a proxy knows it.

export interface Route {
  address: string;
  port: number;
  /** It may take reads as a standby. */
  readable: boolean;
  /** The file of roots to verify it with. */
  roots?: string;
  /** Its major version. */
  major: number;
  /** Where the proxy's own sessions log in. */
  database: string;
}

export function routeId({ address, port }: Pick<Route, 'address' | 'port'>): string {
  return `${address}:${port}`;
}
