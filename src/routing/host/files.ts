// The text of a proxy's files, by name. Units go to systemd's directory, and the rest to the proxy's own.
import { LOOKUP_QUERY } from '../../access/spec/lookup.js';
import { type Files, managedFile } from '../../host/files.js';
import { POOLER_ROLE, SCOUT_ROLE } from '../../postgres/names.js';
import { conninfo } from '../../postgres/quote.js';
import type { LoadBalancer, Pooler } from '../spec/spec.js';
import type { ProxyLayout } from './layout.js';
import common from './scripts/common.pl';
import control from './scripts/control.pl';
import scout from './scripts/scout.pl';

export interface Route {
  address: string;
  port: number;
  /** It may take reads as a standby. */
  readable: boolean;
  /** The file of roots to verify it with. */
  roots?: string;
}

export function routeId({ address, port }: Pick<Route, 'address' | 'port'>): string {
  return `${address}:${port}`;
}

function unit(description: string, { runtime, user }: ProxyLayout, needs: string[], lines: string[]): string {
  return managedFile([
    ...[
      '[Unit]',
      `Description=${description}`,
      'Wants=network-online.target',
      'After=network-online.target',
      ...needs,
      'StartLimitIntervalSec=0',
      '',
    ],
    ...[
      '[Service]',
      `User=${user}`,
      `RuntimeDirectory=${runtime}`,
      'RuntimeDirectoryMode=0700',
      'RuntimeDirectoryPreserve=yes',
    ],
    ...[
      'Restart=always',
      'RestartSec=1',
      'LimitNOFILE=524288',
      'AmbientCapabilities=CAP_NET_BIND_SERVICE',
      ...lines,
      '',
    ],
    ...['[Install]', 'WantedBy=multi-user.target'],
  ]);
}

function perl({ directory }: ProxyLayout, program: string): string {
  return `/usr/bin/perl ${directory}/${program}.pl`;
}

/** What scout.pl and control.pl read: rows of fields, with tabs between. */
function scoutFiles(layout: ProxyLayout, routes: readonly Route[], settings: Record<string, string | number>): Files {
  const { kind, directory, runtime, scoutUnit, socketUnit } = layout;
  const rows = routes.map((route) => {
    const { address, port, readable, roots } = route;
    const link = conninfo({
      ...{ host: address, port: String(port), user: SCOUT_ROLE, dbname: 'postgres', passfile: `${directory}/pgpass` },
      ...{
        application_name: 'pgsteady-scout',
        connect_timeout: '3',
        ...(roots && { sslmode: 'verify-full', sslrootcert: roots }),
      },
    });
    return ['server', routeId(route), address, port, Number(readable), link];
  });
  const needs = socketUnit ? [`Requires=${socketUnit}`, `After=${socketUnit}`] : [];
  return {
    ...{ 'common.pl': common, 'control.pl': control, 'scout.pl': scout },
    routes: managedFile(
      [...Object.entries({ kind, run: `/run/${runtime}`, ...settings }), ...rows].map((row) => row.join('\t')),
    ),
    [scoutUnit]: unit(`Finds the primary for ${runtime}`, layout, needs, [
      `ExecStart=${perl(layout, 'scout')}`,
      'RestartSec=200ms',
    ]),
  };
}

export interface PoolerDesign {
  pooler: Pooler;
  routes: Route[];
  hba: string[];
  /** It has a certificate of pgsteady's. */
  certified: boolean;
}

/** Before 1.19, PgBouncer looks a password up in the database that the client asks for. */
export function hasAuthDatabase(version: string | undefined): boolean {
  return version !== undefined && version.localeCompare('1.19', 'en', { numeric: true }) >= 0;
}

function poolerFiles(
  layout: ProxyLayout,
  { pooler, routes, hba, certified }: PoolerDesign,
  version: string | undefined,
): Files {
  const { directory, runtime } = layout;
  const roots = routes.every((route) => route.roots) && routes[0]?.roots;
  const pair = `${directory}/tls/server.pem`;
  const settings = {
    ...{ listen_addr: '*', listen_port: pooler.port, listen_backlog: 4096, unix_socket_dir: `/run/${runtime}` },
    ...{
      pool_mode: pooler.mode,
      default_pool_size: pooler.poolSize,
      reserve_pool_size: pooler.reservePoolSize,
      max_client_conn: pooler.maxClients,
    },
    ...{
      auth_type: 'hba',
      auth_hba_file: `${directory}/hba.conf`,
      auth_file: `${directory}/userlist.txt`,
      auth_user: POOLER_ROLE,
      auth_query: LOOKUP_QUERY,
    },
    ...(hasAuthDatabase(version) && { auth_dbname: 'postgres' }),
    ...(certified && {
      client_tls_sslmode: 'prefer',
      client_tls_cert_file: pair,
      client_tls_key_file: pair,
      client_tls_ca_file: `${directory}/tls/trust.crt`,
    }),
    ...(roots ? { server_tls_sslmode: 'verify-full', server_tls_ca_file: roots } : { server_tls_sslmode: 'prefer' }),
    // By default, one failed login shuts a pool for 15 s.
    ...{ server_login_retry: 0.2, server_connect_timeout: 5, tcp_keepidle: 30, tcp_keepintvl: 5, tcp_keepcnt: 3 },
    ...{ ignore_startup_parameters: 'extra_float_digits', log_connections: 0, log_disconnections: 0, log_stats: 0 },
    ...pooler.settings,
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
  return {
    ...scoutFiles(layout, routes, { ports: pooler.port }),
    'pgbouncer.ini': managedFile(['[pgbouncer]', ...lines, `%include ${directory}/work/primary.ini`]),
    'hba.conf': managedFile(hba),
    [layout.unit]: unit(
      `PgBouncer for ${runtime}`,
      layout,
      [],
      [
        ...[
          'Type=notify',
          `ExecStart=/usr/sbin/pgbouncer ${directory}/pgbouncer.ini`,
          `ExecReload=${perl(layout, 'control')} reload`,
        ],
        // From 1.23 on, SIGTERM waits for every client to leave.
        ...['KillSignal=SIGINT', 'TimeoutStopSec=10'],
      ],
    ),
  };
}

export interface BalancerDesign {
  balancer: LoadBalancer;
  routes: Route[];
  /** In order. Whoever matches none is turned away, unless this is absent. */
  clients?: { verdict: 'accept' | 'reject'; network: string }[];
}

function haproxyConfig({ runtime }: ProxyLayout, { balancer, routes, clients }: BalancerDesign): string {
  const gate = clients
    ? [
        ...clients.map(({ verdict, network }) => `tcp-request connection ${verdict} if { src ${network} }`),
        'tcp-request connection reject',
      ]
    : [];
  const server = (route: Route, name: string, options: string): string => `server ${name} ${routeId(route)} ${options}`;
  const check = `check addr unix@/run/${runtime}.socket`;
  const section = (title: string, lines: string[]): string[] => [title, ...lines.map((line) => `  ${line}`), ''];
  const listen = (name: string, port: number, servers: string[]): string[] =>
    section(`listen ${name}`, [`bind :::${port} v4v6`, ...gate, 'option httpchk', 'http-check send-state', ...servers]);
  return managedFile([
    ...section('global', [
      `maxconn ${balancer.maxClients}`,
      `stats socket /run/${runtime}/admin mode 600 level admin expose-fd listeners`,
      `server-state-file /run/${runtime}/states`,
      'max-spread-checks 1ms',
    ]),
    ...section('defaults', [
      ...['mode tcp', 'balance leastconn', 'option tcpka'],
      // A session that is shut down while it waits to retry is never closed, and its client hangs.
      'retries 0',
      // A database session may be idle for as long as it likes.
      ...[
        'timeout connect 3s',
        'timeout client 24d',
        'timeout server 24d',
        'timeout client-fin 30s',
        'timeout check 10s',
      ],
      // Without its predecessor's verdicts, a reloaded process would take every server for the primary until it had asked.
      ...['load-server-state-from-file global', 'default-server inter 200ms rise 1 fall 1 init-addr libc,none'],
    ]),
    ...listen(
      'write',
      balancer.writePort,
      routes.map((route) => server(route, routeId(route), `${check} on-marked-down shutdown-sessions`)),
    ),
    ...listen('read', balancer.readPort, [
      ...routes.filter(({ readable }) => readable).map((route) => server(route, routeId(route), check)),
      ...routes.map((route) =>
        server(
          route,
          `${routeId(route)}-primary`,
          `backup track write/${routeId(route)} on-marked-down shutdown-sessions`,
        ),
      ),
    ]),
  ]);
}

function balancerFiles(layout: ProxyLayout, design: BalancerDesign): Files {
  const { directory, runtime, socketUnit = '', user } = layout;
  const { writePort, readPort, maxLag } = design.balancer;
  const haproxy = `/usr/sbin/haproxy -Ws -f ${directory}/haproxy.cfg`;
  return {
    ...scoutFiles(layout, design.routes, { ports: `${writePort} ${readPort}`, maxLag }),
    'haproxy.cfg': haproxyConfig(layout, design),
    [socketUnit]: managedFile([
      '[Socket]',
      `ListenStream=/run/${runtime}.socket`,
      `SocketUser=${user}`,
      'SocketMode=0600',
      'TriggerLimitIntervalSec=0',
      '',
      '[Install]',
      'WantedBy=sockets.target',
    ]),
    [layout.unit]: unit(
      `HAProxy for ${runtime}`,
      layout,
      [`Wants=${socketUnit}`, `After=${socketUnit}`],
      [
        ...['Type=notify', `ExecStartPre=/bin/sh -c 'echo 1 >/run/${runtime}/states'`, `ExecStart=${haproxy}`],
        ...[
          `ExecReload=${haproxy} -c -q`,
          `ExecReload=${perl(layout, 'control')} reload $MAINPID`,
          'KillMode=mixed',
          'SuccessExitStatus=143',
        ],
      ],
    ),
  };
}

/** By role. Only the user that the proxy runs as can read these. */
export const SECRET_FILES: Record<string, { name: string; text: (password: string) => string }> = {
  [SCOUT_ROLE]: { name: 'pgpass', text: (password) => `*:*:*:${SCOUT_ROLE}:${password}\n` },
  [POOLER_ROLE]: { name: 'userlist.txt', text: (password) => `"${POOLER_ROLE}" "${password}"\n` },
};

export function rolesOf({ kind }: Pick<ProxyLayout, 'kind'>): string[] {
  return kind === 'pooler' ? [SCOUT_ROLE, POOLER_ROLE] : [SCOUT_ROLE];
}

/** `version` is PgBouncer's. */
export function filesOf(
  layout: ProxyLayout,
  design: PoolerDesign | BalancerDesign,
  version: string | undefined,
): Files {
  return 'pooler' in design ? poolerFiles(layout, design, version) : balancerFiles(layout, design);
}
