// What the collector asks each server. Each statement answers with one line of JSON.
import { FATAL_AT_START, VITALS } from '../../../core/observe/vitals.js';

const TOP_STATEMENTS = 20;

const POSITION = `case when pg_is_in_recovery() then greatest(pg_last_wal_receive_lsn(), pg_last_wal_replay_lsn())
  else pg_current_wal_flush_lsn() end`;

const state = `select to_json(state) from (select ${VITALS},
  not pg_is_in_recovery() as "isPrimary",
  position - '0/0' as position,
  pg_last_wal_replay_lsn() - '0/0' as replayed,
  current_setting('data_directory') as "dataDir",
  case when pg_is_in_recovery() then greatest((select received_tli from pg_stat_wal_receiver), (pg_control_checkpoint()).timeline_id)
    else ('x' || left(pg_walfile_name(position), 8))::bit(32)::int end as timeline,
  case when pg_is_in_recovery() then pg_is_wal_replay_paused() end as "isPaused",
  (select sender_host || ' ' || sender_port from pg_stat_wal_receiver where status = 'streaming') as upstream,
  current_setting('synchronous_standby_names') as quorum,
  current_setting('max_connections')::int as "maxConnections",
  array(select json_build_object('application', application_name, 'lagBytes', greatest(position - replay_lsn, 0),
      'lagSeconds', case when replay_lsn < position then extract(epoch from replay_lag) end,
      'confirms', state = 'streaming' and sync_priority > 0)
    from pg_stat_replication where state in ('streaming', 'catchup') order by backend_start desc) as senders,
  array(select json_build_object('name', slot_name, 'active', active, 'synced', to_jsonb(slot) -> 'synced',
      'lost', wal_status = 'lost' or restart_lsn is null, 'retained', greatest(position - restart_lsn, 0))
    from pg_replication_slots as slot where not temporary) as slots,
  array(select json_build_object('name', subname, 'database', datname, 'hasSlot', subslotname is not null,
      'workerSeconds', extract(epoch from now() - backend_start), 'lagSeconds', extract(epoch from now() - latest_end_time))
    from pg_subscription as subscription join pg_database on pg_database.oid = subdbid left join lateral (
      select backend_start, latest_end_time from pg_stat_subscription join pg_stat_activity using (pid)
       where subid = subscription.oid and relid is null and received_lsn is not null limit 1) as worker on true) as subscriptions,
  (select count(*) from pg_settings as live where source = 'command line' and not exists (
    select from pg_file_settings as filed
     where lower(filed.name) = lower(live.name) and filed.setting in (live.setting, current_setting(live.name)))) as overridden,
  greatest((select max(age(backend_xmin)) from pg_stat_activity), (select max(age(xmin)) from pg_replication_slots),
    (select max(age(catalog_xmin)) from pg_replication_slots), (select max(age(transaction)) from pg_prepared_xacts)) as "xminAge",
  (select count(*) from pg_stat_progress_vacuum) as vacuums,
  (select max(extract(epoch from now() - xact_start)) from pg_stat_activity where backend_type = 'client backend') as "oldestTransaction"
  from (select ${POSITION} as position) as wal) as state`;

const startFaults = `select json_build_object('startFaults', count(*)) from (${FATAL_AT_START}) as faults`;

const databases = `select json_build_object('databases', array(select json_build_object('name', datname,
  'xidAge', greatest(age(datfrozenxid), mxid_age(datminmxid)), 'bytes', pg_database_size(oid)) from pg_database where datallowconn))`;

/** The text of any other kind of statement may hold a password. `\\gexec` finds the extension in whichever schema. */
const statements = String.raw`select format($$select json_build_object('statements', array(
  select json_build_object('id', queryid::text, 'database', datname, 'role', pg_get_userbyid(userid), 'calls', calls,
      'seconds', total_exec_time / 1000, 'rows', rows, 'text', left(regexp_replace(query, '\s+', ' ', 'g'), 120))
    from %s.pg_stat_statements join pg_database on pg_database.oid = dbid
   where toplevel and query ~* '^\s*(/\*.*\*/\s*)?(select|insert|update|delete|merge|with)\M'
     and pg_get_userbyid(userid) !~ '^pgsteady_'
   order by total_exec_time desc limit ${TOP_STATEMENTS}))$$, extnamespace::regnamespace)
  from pg_extension where extname = 'pg_stat_statements' and exists (select from pg_settings where name = 'pg_stat_statements.max') \gexec`;

export const COLLECTOR_SQL = { state: `${state};\n${startFaults}`, databases, statements };
