// What a running server says about itself, in one query.
import type { SqlSession } from '../../host/sql.js';
import { FILE_LOCATIONS, type SettingDefinition, type Settings } from '../../postgres/catalogue.js';
import { REPLICATION_ROLE } from '../../postgres/names.js';
import type { SqlValue } from '../../postgres/quote.js';
import { verifierAccepts } from '../../postgres/scram.js';
import type { LiveState, Replication } from './state.js';

/** What pg_rewind calls on its source. */
export const REWIND_FUNCTIONS = [
  'pg_ls_dir(text, boolean, boolean)',
  'pg_stat_file(text, boolean)',
  'pg_read_binary_file(text)',
  'pg_read_binary_file(text, bigint, bigint, boolean)',
];

const REPLICATION = `(
  select json_strip_nulls(json_build_object(
    'inRecovery', standby,
    'position', case when standby then greatest(pg_last_wal_receive_lsn(), pg_last_wal_replay_lsn())
                     else pg_current_wal_flush_lsn() end - '0/0',
    'replay', case when standby then pg_last_wal_replay_lsn() else pg_current_wal_flush_lsn() end - '0/0',
    'recovery', (
      select case when pg_get_wal_replay_pause_state() <> 'not paused' then 'paused'
                  when wait_event = 'RecoveryApplyDelay' then 'delayed'
                  when wait_event in ('RecoveryWalStream', 'RecoveryRetrieveRetryInterval') then 'waiting'
                  else 'replaying' end
        from pg_stat_activity where standby and backend_type = 'startup'),
    'receiver', (
      select json_build_object('pid', pid, 'streaming', status = 'streaming', 'host', coalesce(sender_host, ''),
                               'port', coalesce(sender_port, 0), 'timeline', received_tli)
        from pg_stat_wal_receiver),
    'senders', array(
      select json_build_object('application', application_name, 'state', state, 'syncState', sync_state,
                               'flush', coalesce(flush_lsn - '0/0', 0), 'replay', coalesce(replay_lsn - '0/0', 0))
        from pg_stat_replication where (application_name, state) <> ('pgsteady', 'startup')),
    'slots', array(
      select json_build_object('name', slot_name, 'physical', slot_type = 'physical', 'active', active,
                               'lost', restart_lsn is null or wal_status = 'lost', 'restart', restart_lsn - '0/0',
                               'synced', nullif(to_jsonb(slot) -> 'synced', 'false'), 'database', database, 'plugin', plugin,
                               'failover', nullif(to_jsonb(slot) -> 'failover', 'false'), 'confirmed', confirmed_flush_lsn - '0/0')
        from pg_replication_slots as slot where not temporary order by slot_name)))
  from pg_is_in_recovery() as standby)`;

const EVERYTHING = `
  select ${REPLICATION} as replication,
    extract(epoch from now())::float8 * 1000 as now,
    extract(epoch from pg_postmaster_start_time())::float8 * 1000 as "startedAt",
    extract(epoch from pg_conf_load_time())::float8 as "loadedAt",
    split_part(current_setting('server_version'), ' ', 1) as version,
    json_build_object('config', current_setting('config_file'), 'hba', current_setting('hba_file'),
                      'ident', current_setting('ident_file')) as files,
    (select json_strip_nulls(json_agg(json_build_object(
              'name', lower(name), 'type', vartype, 'context', context, 'unit', unit, 'default', boot_val,
              'min', min_val::float8, 'max', max_val::float8, 'values', enumvals,
              'source', nullif(source, 'default'), 'value', case when source <> 'default' then reset_val end,
              'pending', nullif(pending_restart, false))))
       from pg_settings) as settings,
    (select rolpassword from pg_authid
      where rolname = $1 and rolcanlogin and rolreplication and rolconnlimit < 0
        and coalesce(rolvaliduntil, 'infinity') = 'infinity'
        and (select bool_and(has_function_privilege(pg_authid.oid, name, 'execute')) from unnest($2::text[]) as name)
    ) as verifier,
    (select count(*)::int from pg_prepared_xacts) as "preparedTransactions",
    (select count(*)::int from pg_replication_origin_status) as "replicationOrigins",
    (select datconnlimit from pg_database where datname = 'postgres') as "connectionLimit",
    (select coalesce(json_object_agg(lower(option_name), option_value), '{}')
       from pg_db_role_setting, pg_options_to_table(setconfig) where setrole = 0 and setdatabase = 0) as "forAllRoles",
    array(select json_strip_nulls(json_build_object('role', rolname, 'database', datname, 'name', lower(option_name), 'value', option_value))
       from pg_db_role_setting left join pg_authid as a on a.oid = setrole left join pg_database as d on d.oid = setdatabase,
            pg_options_to_table(setconfig)
      where (setrole <> 0 and setdatabase <> 0) or ((setrole, setdatabase) <> (0, 0) and option_name = 'synchronous_commit')) as overrides,
    current_setting('server_encoding') as encoding,
    array(select distinct datcollate::text from pg_database where datcollversion is not null) as "versionedLocales"`;

interface SettingRow extends SettingDefinition {
  name: string;
  source?: string;
  value?: string;
  pending?: boolean;
}

type AsAnswered = Pick<
  LiveState,
  | 'now'
  | 'startedAt'
  | 'version'
  | 'files'
  | 'versionedLocales'
  | 'preparedTransactions'
  | 'replicationOrigins'
  | 'forAllRoles'
  | 'overrides'
  | 'encoding'
  | 'connectionsFull'
>;

export interface LiveRow extends AsAnswered {
  connectionLimit: number;
  replication: Replication;
  loadedAt: number;
  settings: SettingRow[];
  verifier: string | null;
}

/** Sources that outrank the files in this session alone. */
export const MASKING_SOURCES = new Set(['client', 'session', 'user', 'database', 'database user', 'global']);

/** A server that takes longer than this over a question that touches no table is frozen. */
const POLL_TIMEOUT_MS = 5000;

async function oneRow<Row>(sql: SqlSession, text: string, values?: SqlValue[], timeoutMs?: number): Promise<Row> {
  const [row] = await sql.query<Row>(text, values, timeoutMs);
  if (row === undefined) throw new Error('A query of one row returned none.');
  return row;
}

export async function queryReplication(sql: SqlSession): Promise<Replication> {
  return (await oneRow<{ state: Replication }>(sql, `select ${REPLICATION} as state`, [], POLL_TIMEOUT_MS)).state;
}

export function queryReplay(sql: SqlSession): Promise<Pick<Replication, 'inRecovery' | 'replay'>> {
  const text = `select pg_is_in_recovery() as "inRecovery", (pg_last_wal_replay_lsn() - '0/0')::float8 as replay`;
  return oneRow(sql, text, [], POLL_TIMEOUT_MS);
}

export async function queryLive(sql: SqlSession): Promise<LiveRow> {
  const row = await oneRow<LiveRow>(sql, EVERYTHING, [REPLICATION_ROLE, REWIND_FUNCTIONS]);
  return { ...row, connectionsFull: sql.overflow };
}

/** Those from the short options too, such as -p, which only the server can name. */
export function commandLineIn({ settings }: LiveRow): Settings {
  const given = settings.filter(({ name, source }) => source === 'command line' && !FILE_LOCATIONS.has(name));
  return Object.fromEntries(given.map(({ name, value = '' }) => [name, value]));
}

/** A server that was started by hand may have its port, and more, from outside its files. */
function isGiven({ name, source }: SettingRow): boolean {
  return source === 'configuration file' || source === 'command line' || (name === 'port' && source !== undefined);
}

/** `changedAt` is when a configuration file last changed, in seconds on the same clock as the server's. */
export async function liveStateOf(row: LiveRow, changedAt: number, password: string | undefined): Promise<LiveState> {
  const { replication, loadedAt, settings, verifier, connectionLimit, ...rest } = row;
  const names = (test: (setting: SettingRow) => boolean): string[] => settings.filter(test).map(({ name }) => name);
  return {
    ...replication,
    ...rest,
    connectionLimit: connectionLimit < 0 ? undefined : connectionLimit,
    catalogue: Object.fromEntries(settings.map((setting) => [setting.name, setting])),
    inForce: Object.fromEntries(settings.filter(isGiven).map(({ name, value = '' }) => [name, value])),
    masked: names(({ source = '' }) => MASKING_SOURCES.has(source)),
    pendingRestart: names(({ pending = false }) => pending),
    loadedAt: loadedAt * 1000,
    loaded: changedAt <= loadedAt,
    roleReady: verifier !== null && password !== undefined && (await verifierAccepts(verifier, password)),
  };
}

/** The ways out for a server on which every connection is taken. */
export function freeingConnections(server: string): string {
  return `Raise max_connections and apply, or restart it with \`pgsteady restart\`, or end sessions through \`pgsteady psql SPEC ${server} -- replication=database\`.`;
}
