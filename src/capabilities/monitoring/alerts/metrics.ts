// Faults of the monitoring itself, which would hide others.
import type { Alert, Subject } from './alert.js';

/** In intervals. */
const STALE_AFTER = 4;

/** The host's clock need not be that of Prometheus, so only a change shows that the collector runs. */
export function metricAlerts({ own, members, series, monitoring }: Subject): Alert[] {
  const section = 'Metrics';
  const collecting = `changes(${own('collected_timestamp_seconds')}[${STALE_AFTER * monitoring.intervalSeconds}s]) > 0`;
  const inMaintenance = `label_replace(${members('member_wanted')} == 0, "host", "$1", "machine", "(.*)")`;
  const forHostsInService = (when: string): string => `(${when}) unless on (host) ${inMaintenance}`;
  // A delayed standby gets the roles only after its delay.
  const unlessDelayed = (when: string): string => `(${when}) unless on (server) ${members('member_delay_seconds')} > 0`;
  const common = { section, severity: 'warning', comesWithApply: true } as const;
  return [
    {
      name: 'NoMetrics',
      severity: 'critical',
      section,
      when: `absent(${series('up')})`,
      summary: 'Prometheus has no target of this cluster, so no other alert can fire',
      waitsLong: true,
    },
    {
      ...common,
      name: 'ExporterDown',
      when: forHostsInService(`${series('up')} == 0`),
      summary: 'the {job} metrics of {host} cannot be read',
    },
    {
      ...common,
      name: 'ExporterShutOut',
      when: unlessDelayed(`${series('pg_up')} == 0 and on (server) ${own('answers')} == 1`),
      summary: 'the exporter cannot log in to {server}',
    },
    {
      ...common,
      name: 'MetricsRejected',
      when: forHostsInService(`${series('node_textfile_scrape_error')} == 1`),
      summary: 'on {host}, the node exporter rejects a file of the collector',
    },
    {
      ...common,
      name: 'CollectorDown',
      when: forHostsInService(`${series('up', 'job="node"')} == 1 unless ${collecting}`),
      summary: "pgsteady's collector does not run on {host}",
    },
    {
      ...common,
      name: 'CollectorStuck',
      when: forHostsInService(`${own('collector_success')} == 0`),
      summary: 'on {host}, the part {part} of the collector fails or hangs',
    },
    {
      ...common,
      name: 'CollectorOutdated',
      when: `${own('collector_fits')} == 0`,
      summary: 'the collector looks at a former data directory of {server}, and misses its disks and backups',
    },
    {
      ...common,
      name: 'QueryFailed',
      when: unlessDelayed(`${own('custom_query_success')} == 0`),
      summary: 'monitoring.queries.{query} fails on {server}',
    },
  ];
}
