// PgBouncer's configuration and unit.
import { type Files, managedFile } from '../../../host/files.js';
import { POOLER_ROLE } from '../../../postgres/names.js';
import { LOOKUP_QUERY } from '../spec/lookup.js';
import type { Pooler } from '../spec/spec.js';
import type { ProxyLayout } from './layout.js';
import type { Route } from './route.js';
import { perl, trackerFiles, unit } from './units.js';

export interface PoolerDesign {
  pooler: Pooler;
  routes: Route[];
  hba: string[];
  /** It has a certificate of pgsteady's. */
  certified: boolean;
}

function isAtLeast(version: string | undefined, least: string): boolean {
  return version !== undefined && version.localeCompare(least, 'en', { numeric: true }) >= 0;
}

/** An older PgBouncer looks a password up in the database that the client asks for: 1.19 has the setting, but not under `*`. */
export function hasAuthDatabase(version: string | undefined): boolean {
  return isAtLeast(version, '1.21');
}

/** They came with 1.21, and are on by default from 1.24. */
function needsPreparedStatementsTurnedOn(version: string | undefined): boolean {
  return isAtLeast(version, '1.21') && !isAtLeast(version, '1.24');
}

export function poolerFiles(
  layout: ProxyLayout,
  { pooler, routes, hba, certified }: PoolerDesign,
  version: string | undefined,
): Files {
  const { directory, runtime } = layout;
  const roots = routes.every((route) => route.roots) && routes[0]?.roots;
  const pair = `${directory}/tls/server.pem`;
  const settings = {
    listen_addr: '*',
    listen_port: pooler.port,
    listen_backlog: 4096,
    unix_socket_dir: `/run/${runtime}`,
    pool_mode: pooler.mode,
    default_pool_size: pooler.poolSize,
    reserve_pool_size: pooler.reservePoolSize,
    max_client_conn: pooler.maxClients,
    auth_type: 'hba',
    auth_hba_file: `${directory}/hba.conf`,
    auth_file: `${directory}/userlist.txt`,
    auth_user: POOLER_ROLE,
    auth_query: LOOKUP_QUERY,
    ...(hasAuthDatabase(version) && { auth_dbname: routes[0]?.database ?? 'postgres' }),
    ...(needsPreparedStatementsTurnedOn(version) && { max_prepared_statements: 200 }),
    ...(certified && {
      client_tls_sslmode: 'prefer',
      client_tls_cert_file: pair,
      client_tls_key_file: pair,
      client_tls_ca_file: `${directory}/tls/trust.crt`,
    }),
    ...(roots ? { server_tls_sslmode: 'verify-full', server_tls_ca_file: roots } : { server_tls_sslmode: 'prefer' }),
    // By default, one failed login shuts a pool for 15 s.
    server_login_retry: 0.2,
    server_connect_timeout: 5,
    tcp_keepidle: 30,
    tcp_keepintvl: 5,
    tcp_keepcnt: 3,
    ignore_startup_parameters: 'extra_float_digits',
    log_connections: 0,
    log_disconnections: 0,
    log_stats: 0,
    ...pooler.settings,
  };
  const lines = Object.entries(settings).map(([name, value]) => `${name} = ${value}`);
  return {
    ...trackerFiles(layout, routes, { ports: pooler.port }),
    'pgbouncer.ini': managedFile(['[pgbouncer]', ...lines, `%include ${directory}/work/primary.ini`]),
    'hba.conf': managedFile(hba),
    [layout.unit]: unit(
      `PgBouncer for ${runtime}`,
      layout,
      [],
      [
        'Type=notify',
        `ExecStart=/usr/sbin/pgbouncer ${directory}/pgbouncer.ini`,
        `ExecReload=${perl(layout, 'control')} reload`,
        // From 1.23 on, SIGTERM waits for every client to leave.
        'KillSignal=SIGINT',
        'TimeoutStopSec=10',
      ],
    ),
  };
}
