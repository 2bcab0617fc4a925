// The distribution's packages that a site needs.
import type { Spec } from '../../../core/spec/spec.js';
import { type Site, residentsOf } from '../spec/sites.js';
import { logReportsOf, scraped } from '../spec/spec.js';
import { EXPORTER_PACKAGES } from './exporter-files.js';
import type { Endpoint } from './targets.js';

/** Each with a file that shows it to be installed. */
export const PACKAGE_FILES: Readonly<Record<string, string>> = {
  curl: '/usr/bin/curl',
  haproxy: '/usr/sbin/haproxy',
  openssl: '/usr/bin/openssl',
  perl: '/usr/bin/json_pp',
  pgbadger: '/usr/bin/pgbadger',
  prometheus: '/usr/bin/prometheus',
  ...Object.fromEntries(Object.values(EXPORTER_PACKAGES).map((name) => [name, `/usr/bin/${name}`])),
};

/** They come with a unit of the same name, which would answer on the network to anyone. */
export function hasOwnUnit(name: string): boolean {
  return name === 'haproxy' || name.startsWith('prometheus');
}

export function packagesFor(spec: Spec, site: Site, endpoints: Endpoint[]): string[] {
  if (site.kind === 'prometheus') return ['curl', 'openssl', 'prometheus'];
  const exporters = endpoints.flatMap(({ job }) => EXPORTER_PACKAGES[job] ?? []);
  const hasReports = logReportsOf(spec) && residentsOf(spec, site).servers.length > 0;
  return [
    ...new Set([
      ...(scraped(spec) ? ['curl', 'haproxy', 'openssl', 'perl', ...exporters] : []),
      ...(hasReports ? ['pgbadger'] : []),
    ]),
  ];
}
