// The units of the distribution's exporters. Each starts when the gateway first calls it.
import type { Spec } from '../../../core/spec/spec.js';
import { type Files, unitFile, unitText } from '../../../host/files.js';
import { conninfo } from '../../../postgres/quote.js';
import { proxyLayout } from '../../routing/index.js';
import { EXPORTER_ROLE } from '../spec/spec.js';
import { GATEWAY_USER } from './gateway-files.js';
import { type SiteLayout, socketOf } from './layout.js';
import type { Endpoint } from './targets.js';
import type { WatchedServer } from './watched.js';

const NODE_COLLECTORS = [
  'cpu',
  'diskstats',
  'filefd',
  'filesystem',
  'loadavg',
  'meminfo',
  'netdev',
  'pressure',
  'stat',
  'textfile',
  'time',
  'uname',
  'vmstat',
];
/** The work or the series of each grow with the tables or the roles. */
const COSTLY_COLLECTORS = ['database', 'roles', 'stat_user_tables', 'statio_user_tables'];
/** An exporter that lacks the first would ask for columns that are gone, and fill the server's log with errors. */
const CHECKPOINTS_FROM_17 = [
  '--collector.stat_checkpointer',
  '--no-collector.stat_bgwriter',
  '--no-collector.bgwriter',
];

export const EXPORTER_PACKAGES: Partial<Record<Endpoint['job'], string>> = {
  node: 'prometheus-node-exporter',
  postgres: 'prometheus-postgres-exporter',
  pgbouncer: 'prometheus-pgbouncer-exporter',
};

/** One word of a unit's setting, whatever it holds. */
function unitWord(text: string): string {
  return JSON.stringify(text.replaceAll('%', '%%'));
}

function nodeService({ runDir }: SiteLayout): string[] {
  const options = ['--collector.disable-defaults', ...NODE_COLLECTORS.map((name) => `--collector.${name}`)];
  return [
    `User=${EXPORTER_ROLE}`,
    `ExecStart=/usr/bin/prometheus-node-exporter --web.systemd-socket --web.disable-exporter-metrics ${options.join(' ')} --collector.textfile.directory=${runDir}`,
  ];
}

function postgresService({ directory }: SiteLayout, { layout, socketDirectory, port }: WatchedServer): string[] {
  const link = conninfo({
    host: socketDirectory,
    port: String(port),
    user: EXPORTER_ROLE,
    dbname: 'postgres',
    sslmode: 'disable',
    connect_timeout: '3',
    statement_timeout: '5s',
    idle_session_timeout: '0',
    application_name: 'pgsteady-exporter',
  });
  const options = [
    ...COSTLY_COLLECTORS.map((name) => `--no-collector.${name}`),
    ...(layout.major >= 17 ? [CHECKPOINTS_FROM_17.join('|')] : []),
  ];
  return [
    `User=${EXPORTER_ROLE}`,
    `Environment=${unitWord(`DATA_SOURCE_NAME=${link}`)}`,
    `ExecStart=/bin/bash ${directory}/with-known-options /usr/bin/prometheus-postgres-exporter --web.systemd-socket --disable-settings-metrics ${options.join(' ')}`,
  ];
}

/** PgBouncer lets only its own user into its console with no password, so the servers are hidden from this unit. */
function poolerService({ name, pooler }: Spec): string[] {
  const { runtime, user } = proxyLayout(name, 'pooler');
  const link = `host=/run/${runtime} port=${pooler?.port ?? 0} user=pgbouncer dbname=pgbouncer sslmode=disable connect_timeout=3`;
  return [
    `User=${user}`,
    'InaccessiblePaths=-/run/postgresql -/var/lib/postgresql -/var/lib/pgsteady',
    `ExecStart=/usr/bin/prometheus-pgbouncer-exporter --web.systemd-socket --pgBouncer.pid-file= "--pgBouncer.connectionString=${link}"`,
  ];
}

function unitsOf(layout: SiteLayout, { name }: Endpoint, service: string[]): Files {
  const unit = `${layout.prefix}-${name}`;
  return {
    [unitFile(`${unit}.socket`)]: unitText({
      Socket: [
        `ListenStream=${socketOf(layout, name)}`,
        `SocketUser=${GATEWAY_USER}`,
        'SocketMode=0600',
        'TriggerLimitIntervalSec=0',
      ],
      Install: ['WantedBy=sockets.target'],
    }),
    [unitFile(`${unit}.service`)]: unitText({
      Unit: [`Description=The exporter ${name}`, `Requires=${unit}.socket`, 'StartLimitIntervalSec=0'],
      Service: [...service, 'Restart=always', 'RestartSec=5', 'NoNewPrivileges=yes', 'MemoryMax=256M'],
    }),
  };
}

/** Patroni, etcd and HAProxy need none. */
export function exporterFiles(spec: Spec, layout: SiteLayout, endpoint: Endpoint, servers: WatchedServer[]): Files {
  const watched = servers.find(({ server }) => server.name === endpoint.server);
  if (endpoint.job === 'node') return unitsOf(layout, endpoint, nodeService(layout));
  if (endpoint.job === 'pgbouncer') return unitsOf(layout, endpoint, poolerService(spec));
  return endpoint.job === 'postgres' && watched ? unitsOf(layout, endpoint, postgresService(layout, watched)) : {};
}
