// What `status` and `check` ask of a running server, and a plan has no need of.
import type { SqlSession } from '../../host/sql.js';

export interface Vitals {
  sizeBytes: number;
  /** The age of the oldest transaction or multixact id that is not frozen. */
  xidAge: number;
  freeSenders: number;
  freeSlots: number;
  /** By application name. The server measures it only while there is WAL to replay, so an idle primary has none. */
  replayLagSeconds: Record<string, number | null> | null;
}

const QUERY = `
  select (select sum(pg_database_size(oid))::float8 from pg_database) as "sizeBytes",
    (select max(greatest(age(datfrozenxid), mxid_age(datminmxid))) from pg_database) as "xidAge",
    current_setting('max_wal_senders')::int - (select count(*)::int from pg_stat_replication) as "freeSenders",
    current_setting('max_replication_slots')::int - (select count(*)::int from pg_replication_slots) as "freeSlots",
    (select json_object_agg(application_name, extract(epoch from replay_lag)) from pg_stat_replication) as "replayLagSeconds"`;

export async function queryVitals(sql: SqlSession): Promise<Vitals | undefined> {
  return (await sql.query<Vitals>(QUERY))[0];
}
