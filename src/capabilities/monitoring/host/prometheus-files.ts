// Prometheus's configuration: for the one that pgsteady runs, and for `monitoring export`.
import { stringify } from 'yaml';
import type { Spec } from '../../../core/spec/spec.js';
import { type Files, managedFile, unitFile, unitText } from '../../../host/files.js';
import { alertRules } from '../alerts/rules.js';
import { METRICS_USER, type Monitoring, type Prometheus } from '../spec/spec.js';
import { siteLayout } from './layout.js';
import type { Target } from './targets.js';

const LONGEST_SCRAPE_SECONDS = 10;
const SHORTEST_LOOKBACK_SECONDS = 15;

function yaml(document: object): string {
  return stringify(document, { lineWidth: 0, aliasDuplicateObjects: false });
}

function alertmanager(address: string): object {
  const [, scheme = 'http', target] = /^(?:(\w+):\/\/)?(.*)/.exec(address) ?? [];
  return { scheme, static_configs: [{ targets: [target] }] };
}

/** By name. The two paths are as the configuration is to have them. */
export function scrapeFiles(
  spec: Spec,
  monitoring: Monitoring,
  targets: Target[],
  paths: { root: string; password: string },
): Record<'prometheus.yml' | 'rules.yml', string> {
  const { intervalSeconds, prometheus } = monitoring;
  const job = {
    job_name: `pgsteady-${spec.name}`,
    scrape_interval: `${intervalSeconds}s`,
    scrape_timeout: `${Math.min(intervalSeconds, LONGEST_SCRAPE_SECONDS)}s`,
    scheme: 'https',
    tls_config: { ca_file: paths.root },
    basic_auth: { username: METRICS_USER, password_file: paths.password },
    static_configs: targets,
    // The PostgreSQL exporter names the server by its socket.
    metric_relabel_configs: [{ action: 'labeldrop', regex: 'exported_server' }],
  };
  const alerting = prometheus && { alertmanagers: prometheus.alertmanagers.map(alertmanager) };
  return {
    'prometheus.yml': yaml({ rule_files: ['rules.yml'], alerting, scrape_configs: [job] }),
    'rules.yml': yaml(alertRules(spec, monitoring)),
  };
}

/** By path. */
export function prometheusFiles(
  spec: Spec,
  monitoring: Monitoring,
  { port, retentionDays }: Prometheus,
  targets: Target[],
): Files {
  const { directory, tlsDir, prefix, secretFile } = siteLayout(spec.name, 'prometheus');
  const files = scrapeFiles(spec, monitoring, targets, { root: `${tlsDir}/root.crt`, password: secretFile });
  const options = [
    `--config.file=${directory}/prometheus.yml`,
    `--web.config.file=${directory}/secret/web.yml`,
    `--web.listen-address=:${port}`,
    `--storage.tsdb.path=${directory}/data`,
    `--storage.tsdb.retention.time=${retentionDays}d`,
    // What ends while Prometheus is down is not marked as gone, and by default would raise alerts for five minutes.
    `--query.lookback-delta=${Math.max(3 * monitoring.intervalSeconds, SHORTEST_LOOKBACK_SECONDS)}s`,
  ];
  return {
    ...Object.fromEntries(
      Object.entries(files).map(([name, text]) => [`${directory}/${name}`, managedFile([text.trimEnd()])]),
    ),
    [unitFile(`${prefix}-server.service`)]: unitText({
      Unit: [`Description=Prometheus, for ${spec.name}`, 'After=network.target', 'StartLimitIntervalSec=0'],
      Service: [
        'User=prometheus',
        `ExecStart=/usr/bin/prometheus ${options.join(' ')}`,
        'ExecReload=/bin/sh -c "kill -HUP $MAINPID"',
        'Restart=always',
        'RestartSec=5',
        'NoNewPrivileges=yes',
      ],
      Install: ['WantedBy=multi-user.target'],
    }),
  };
}
