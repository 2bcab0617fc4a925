// What each site is to have.
import { posix } from 'node:path';
import type { Draft } from '../../../core/plan/draft.js';
import type { Node } from '../../../core/plan/node.js';
import { debianLayout } from '../../../core/server/layout.js';
import type { Files } from '../../../host/files.js';
import { splitList } from '../../../postgres/values.js';
import { hasOwnTls } from '../../tls/index.js';
import { collectorFiles } from '../host/collector-files.js';
import { EXPORTER_PACKAGES, exporterFiles } from '../host/exporter-files.js';
import { gatewayFiles } from '../host/gateway-files.js';
import { siteLayout, socketOf } from '../host/layout.js';
import { METRICS_PROGRAMS } from '../host/programs.js';
import { prometheusFiles } from '../host/prometheus-files.js';
import { reportFiles } from '../host/report-files.js';
import { type Endpoint, endpointsOf, targetsOf } from '../host/targets.js';
import type { WatchedServer } from '../host/watched.js';
import { type Site, residentsOf } from '../spec/sites.js';
import { HOST_USERS, type Monitoring, logReportsOf, scraped } from '../spec/spec.js';
import { type SiteSetup, hasPoolerExporter } from './state.js';

export function nodesOn(draft: Draft, site: Site): Node[] {
  return site.kind === 'exporters' ? residentsOf(draft.spec, site).servers.map(({ name }) => draft.node(name)) : [];
}

export function endpointsOn(draft: Draft, site: Site): Endpoint[] {
  const hasExporters = site.kind === 'exporters' && scraped(draft.spec) !== undefined;
  return hasExporters ? endpointsOf(draft.spec, site, hasPoolerExporter(draft, site)) : [];
}

function watchedOn(draft: Draft, site: Site): WatchedServer[] {
  return nodesOn(draft, site).flatMap((node): WatchedServer | [] => {
    if (!node.seen) return [];
    const { host, server } = node.seen;
    const instance = posix.basename(posix.dirname(host.passwordFile));
    const [socketDirectory = '/var/run/postgresql'] = splitList(
      'unix_socket_directories',
      node.inForce.unix_socket_directories ?? '',
    );
    return {
      server: node.server,
      layout: debianLayout(server, host.major, instance, host.configDir === server.dataDir),
      socketDirectory,
      port: draft.portOf(node),
      isCertified: hasOwnTls(draft),
    };
  });
}

function metricsSetup(draft: Draft, site: Site, monitoring: Monitoring): SiteSetup {
  const { spec, primary } = draft;
  const [layout, endpoints, servers] = [
    siteLayout(spec.name, site.kind),
    endpointsOn(draft, site),
    watchedOn(draft, site),
  ];
  const residents = residentsOf(spec, site);
  const holders = [
    ...residents.proxies.filter((kind) => kind === 'pooler'),
    ...(residents.hasWitness ? (['witness'] as const) : []),
  ];
  const exporters = endpoints.filter(({ job }) => job in EXPORTER_PACKAGES);
  const ofPrimary = exporters.find(({ server }) => server === primary.name);
  const files: Files[] = [
    Object.fromEntries(Object.entries(METRICS_PROGRAMS).map(([name, text]) => [`${layout.directory}/${name}`, text])),
    collectorFiles(spec, monitoring, layout, { residents, servers, certified: hasOwnTls(draft) ? holders : [] }),
    gatewayFiles(spec, layout, monitoring.port, endpoints),
    ...exporters.map((endpoint) => exporterFiles(spec, layout, endpoint, servers)),
  ];
  return {
    files: Object.assign({}, ...files) as Files,
    users: HOST_USERS,
    sockets: exporters.map(({ name }) => socketOf(layout, name)),
    primarySocket: ofPrimary && socketOf(layout, ofPrimary.name),
  };
}

export function setupOf(draft: Draft, site: Site): SiteSetup {
  const { spec } = draft;
  const [monitoring, logReports] = [scraped(spec), logReportsOf(spec)];
  const nothing: SiteSetup = { files: {}, users: [], sockets: [] };
  if (site.kind === 'prometheus' && monitoring?.prometheus) {
    const targets = targetsOf(spec, monitoring.port, (each) => hasPoolerExporter(draft, each));
    return { ...nothing, files: prometheusFiles(spec, monitoring, monitoring.prometheus, targets) };
  }
  const metrics = monitoring ? metricsSetup(draft, site, monitoring) : nothing;
  const reports = logReports
    ? watchedOn(draft, site).map((watched) => reportFiles(siteLayout(spec.name, site.kind), logReports, watched))
    : [];
  return { ...metrics, files: Object.assign({}, metrics.files, ...reports) as Files };
}
