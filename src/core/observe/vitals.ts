// What `status` and `check` ask of a running server, and a plan has no need of.
import { messageOf } from '../../errors.js';
import type { SqlSession } from '../../host/sql.js';

export interface Vitals {
  sizeBytes?: number;
  /** The age of the oldest transaction or multixact id that is not frozen. */
  xidAge: number;
  /** Not counting those that are reserved. */
  freeConnections: number;
  freeSenders: number;
  freeSlots: number;
  /** What the running server puts up with, and its next start would not. */
  fatalAtStart: string[];
  /** By application name. The server measures it only while there is WAL to replay, so an idle primary has none. */
  replayLagSeconds: Record<string, number | null> | null;
}

const SIZE = '(select sum(pg_database_size(oid))::float8 from pg_database) as "sizeBytes"';

/** The log collector makes its own directory, but not the one above it. */
const NEEDED_PATHS = `
  select 'log_directory', regexp_replace(setting, '[^/]+/*$', '.') from pg_settings
   where name = 'log_directory' and current_setting('logging_collector')::bool
  union all
  select name, setting from pg_settings where name like 'ssl%file' and setting <> '' and current_setting('ssl')::bool`;

export const FATAL_AT_START = `
  select format('%s, line %s: %s', sourcefile, sourceline, error) from pg_file_settings
   where error is not null and sourcefile is not null
     and lower(coalesce(name, '')) not in (select lower(name) from pg_settings where context = 'postmaster')
  union all
  select format('pg_hba.conf, line %s: %s', line_number, coalesce(error, 'invalid')) from pg_hba_file_rules where type is null
  union all
  select format('%s is %s, which is not there', name, current_setting(name))
    from (${NEEDED_PATHS}) as needed (name, path) where pg_stat_file(path, true) is null`;

export const VITALS = `
  (select max(greatest(age(datfrozenxid), mxid_age(datminmxid))) from pg_database) as "xidAge",
  (select sum(setting::int * case name when 'max_connections' then 1 else -1 end)::int from pg_settings
    where name in ('max_connections', 'superuser_reserved_connections', 'reserved_connections'))
    - (select count(*)::int from pg_stat_activity where backend_type = 'client backend' and application_name <> 'pgsteady')
    as "freeConnections",
  current_setting('max_wal_senders')::int - (select count(*)::int from pg_stat_replication) as "freeSenders",
  current_setting('max_replication_slots')::int - (select count(*)::int from pg_replication_slots) as "freeSlots",
  (select json_object_agg(application_name, extract(epoch from replay_lag)) from pg_stat_replication) as "replayLagSeconds"`;

export async function queryVitals(sql: SqlSession, withSize = false): Promise<Vitals | undefined> {
  const [vitals] = await sql.query<Vitals>(`select ${VITALS}${withSize ? `, ${SIZE}` : ''}`);
  // A path that is closed to the server is an error, and not an empty answer.
  const fatalAtStart = await sql.query<{ format: string }>(FATAL_AT_START).then(
    (rows) => rows.map(({ format }) => format),
    (error: unknown) => (messageOf(error).includes('could not stat') ? [messageOf(error)] : []),
  );
  return vitals && { ...vitals, fatalAtStart };
}
