// What each dashboard shows.
import { selectorsFor } from '../promql.js';

export interface Panel {
  title: string;
  /** One of Grafana's. */
  unit?: string;
  /** It shows the latest value, or only the name of its series, and no graph. */
  isFigure?: true | 'by name';
  /** By legend. */
  queries: Record<string, string>;
}

export interface Dashboard {
  title: string;
  panels: Panel[];
}

const { own, members, series } = selectorsFor('$cluster');

function rate(selector: string): string {
  return `rate(${selector}[$__rate_interval])`;
}

function perServer(metric: string): string {
  return `sum by (server) (${rate(series(metric))})`;
}

const lag: Panel = { title: 'Lag', unit: 'bytes', queries: { '{{server}}': own('standby_lag_bytes') } };
const sessions = `sum by (server) (${series('pg_stat_database_numbackends')})`;

const overview: Panel[] = [
  { title: 'Primary', isFigure: 'by name', queries: { '{{server}}': `${own('primary')} == 1` } },
  {
    title: 'Servers',
    isFigure: true,
    queries: { answer: `sum(${own('answers')})`, 'in the spec': `count(${members('member_wanted')})` },
  },
  {
    title: 'Synchronous standbys',
    isFigure: true,
    queries: { present: `max(${own('quorum_present')})`, needed: `max(${own('quorum_required')})` },
  },
  {
    title: 'Alerts',
    isFigure: true,
    queries: { firing: `count(${series('ALERTS', 'alertstate="firing"')}) or vector(0)` },
  },
  {
    title: 'Transactions',
    unit: 'ops',
    queries: {
      '{{server}} commits': perServer('pg_stat_database_xact_commit'),
      '{{server}} rollbacks': perServer('pg_stat_database_xact_rollback'),
    },
  },
  { title: 'Sessions', queries: { '{{server}}': sessions } },
  lag,
  { title: 'Free disk', unit: 'percent', queries: { '{{server}}': own('disk_free_percent') } },
  {
    title: 'CPU',
    unit: 'percentunit',
    queries: { '{{host}}': `1 - avg by (host) (${rate(series('node_cpu_seconds_total', 'mode="idle"'))})` },
  },
  { title: 'Available memory', unit: 'bytes', queries: { '{{host}}': series('node_memory_MemAvailable_bytes') } },
  {
    title: 'Database size',
    unit: 'bytes',
    queries: { '{{database}}': `max by (database) (${own('database_size_bytes')})` },
  },
  {
    title: 'Blocks read from outside the buffers',
    unit: 'ops',
    queries: { '{{server}}': perServer('pg_stat_database_blks_read') },
  },
];

const replication: Panel[] = [
  lag,
  { title: 'Lag in time', unit: 's', queries: { '{{server}}': own('standby_lag_seconds') } },
  {
    title: 'WAL written or received',
    unit: 'Bps',
    queries: { '{{server}}': `clamp_min(deriv(${own('wal_position_bytes')}[$__rate_interval]), 0)` },
  },
  { title: 'WAL that slots keep', unit: 'bytes', queries: { '{{slot}} on {{server}}': own('slot_retained_bytes') } },
  {
    title: 'Standbys that can confirm commits',
    queries: { present: `max(${own('quorum_present')})`, needed: `max(${own('quorum_required')})` },
  },
  { title: 'Timeline', queries: { '{{server}}': own('timeline') } },
];

const backups: Panel[] = [
  {
    title: 'Since the last backup',
    unit: 's',
    isFigure: true,
    queries: { '{{kind}}': `time() - max by (kind) (${own('backup_timestamp_seconds')})` },
  },
  {
    title: 'Since the last drill',
    unit: 's',
    isFigure: true,
    queries: { '{{outcome}}': `time() - max by (outcome) (${own('job_timestamp_seconds', 'kind="drill"')})` },
  },
  { title: 'Sound backups', isFigure: true, queries: { backups: `max(${own('sound_backups')})` } },
  {
    title: 'The archive',
    isFigure: true,
    unit: 'bool_yes_no',
    queries: { stalled: `max(${own('archive_stalled')})`, gap: `max(${own('archive_gap')})` },
  },
  { title: 'WAL files that wait', queries: { '{{server}}': own('archive_backlog') } },
  {
    title: 'Archiving',
    unit: 'ops',
    queries: {
      '{{server}} done': perServer('pg_stat_archiver_archived_count'),
      '{{server}} failed': perServer('pg_stat_archiver_failed_count'),
    },
  },
  {
    title: 'Length of the last backup',
    unit: 's',
    queries: { '{{kind}}': `max by (kind) (${own('backup_duration_seconds')})` },
  },
  {
    title: 'What it added to the repository',
    unit: 'bytes',
    queries: { '{{kind}}': `max by (kind) (${own('backup_stored_bytes')})` },
  },
];

const connections: Panel[] = [
  { title: 'Sessions', queries: { '{{server}}': sessions, limit: `min(${own('max_connections')})` } },
  { title: 'Sessions by state', queries: { '{{state}}': `sum by (state) (${series('pg_stat_activity_count')})` } },
  { title: 'Free connections', queries: { '{{server}}': own('free_connections') } },
  { title: 'Locks', queries: { '{{mode}}': `sum by (mode) (${series('pg_locks_count')})` } },
  {
    title: "The poolers' clients",
    queries: {
      '{{host}} active': `sum by (host) (${series('pgbouncer_pools_client_active_connections')})`,
      '{{host}} waiting': `sum by (host) (${series('pgbouncer_pools_client_waiting_connections')})`,
    },
  },
  {
    title: "The poolers' server connections",
    queries: {
      '{{host}} active': `sum by (host) (${series('pgbouncer_pools_server_active_connections')})`,
      '{{host}} idle': `sum by (host) (${series('pgbouncer_pools_server_idle_connections')})`,
    },
  },
  {
    title: 'The longest wait at a pooler',
    unit: 's',
    queries: { '{{host}}': `max by (host) (${series('pgbouncer_pools_client_maxwait_seconds')})` },
  },
  { title: "The balancers' sessions", queries: { '{{host}} {{proxy}}': series('haproxy_backend_current_sessions') } },
];

const vacuum: Panel[] = [
  {
    title: 'Age of the oldest transaction id',
    queries: { '{{database}}': `max by (database) (${own('database_xid_age')})` },
  },
  { title: 'The way to wraparound', unit: 'percentunit', queries: { '{{server}}': `${own('xid_age')} / 2^31` } },
  { title: 'Transactions that vacuum cannot pass', queries: { '{{server}}': own('xmin_age') } },
  { title: 'The oldest open transaction', unit: 's', queries: { '{{server}}': own('oldest_transaction_seconds') } },
  { title: 'Vacuums under way', queries: { '{{server}}': own('vacuums_running') } },
  {
    title: 'Rows that leave work for vacuum',
    unit: 'ops',
    queries: {
      '{{server}} updated': perServer('pg_stat_database_tup_updated'),
      '{{server}} deleted': perServer('pg_stat_database_tup_deleted'),
    },
  },
];

/** The collector asks for these only at every fourth scrape. */
function byStatement(metric: 'calls' | 'seconds' | 'rows'): string {
  return `sum by (id, text) (rate(${own(`statement_${metric}_total`)}[5m]))`;
}

const statements: Panel[] = [
  { title: 'Time taken, per second', unit: 's', queries: { '{{text}}': `topk(10, ${byStatement('seconds')})` } },
  { title: 'Calls', unit: 'ops', queries: { '{{text}}': `topk(10, ${byStatement('calls')})` } },
  {
    title: 'Time per call',
    unit: 's',
    queries: { '{{text}}': `topk(10, ${byStatement('seconds')} / (${byStatement('calls')} > 0))` },
  },
  { title: 'Rows', unit: 'rowsps', queries: { '{{text}}': `topk(10, ${byStatement('rows')})` } },
];

export const DASHBOARDS: Record<string, Dashboard> = {
  overview: { title: 'the cluster at a glance', panels: overview },
  replication: { title: 'replication', panels: replication },
  backups: { title: 'backups', panels: backups },
  connections: { title: 'connections and pools', panels: connections },
  vacuum: { title: 'vacuum and wraparound', panels: vacuum },
  statements: { title: 'top statements', panels: statements },
};
