// Reads one database's subscriptions. No publisher is dialled.
import type { Querier } from '../../../host/sql.js';
import { splitConnection } from '../connection.js';
import type { FoundSubscription } from './state.js';

/** The comment of a placeholder. The name of a table or a schema follows, as the server's error gave it. */
export const AWAITS = 'pgsteady subscribes once this is made: ';

const SUBSCRIPTIONS = `
  select json_strip_nulls(json_build_object(
    'name', subname, 'oid', s.oid::int8, 'conninfo', subconninfo, 'publications', subpublications, 'enabled', subenabled,
    'slot', subslotname, 'hasTables', exists (select from pg_subscription_rel where srsubid = s.oid),
    'parameters', json_build_object(
      'binary', subbinary::text, 'synchronous_commit', subsynccommit, 'origin', to_json(s) ->> 'suborigin',
      'streaming', case left(substream::text, 1) when 'f' then 'off' when 'p' then 'parallel' else 'on' end),
    'awaits', (
      select json_build_object('name', awaited, 'isMade', exists (
               select from pg_namespace as n where nspname = awaited or (starts_with(awaited, nspname || '.') and exists (
                 select from pg_class where relnamespace = n.oid and relname = substr(awaited, length(nspname) + 2)::name))))
        from obj_description(s.oid, 'pg_subscription') as comment, substr(comment, length($1::text) + 1) as awaited
       where subslotname is null and starts_with(comment, $1)),
    'health', json_build_object(
      'workerSeconds', extract(epoch from now() - worker.backend_start),
      'lagSeconds', greatest(extract(epoch from now() - worker.latest_end_time), 0 * worker.pid),
      'errors', coalesce(apply_error_count + sync_error_count, 0),
      'tablesToCopy', (select count(*) from pg_subscription_rel where srsubid = s.oid and srsubstate not in ('s', 'r'))))) as found
  from pg_subscription as s
    left join (select subid, apply_error_count, sync_error_count from pg_stat_subscription_stats) as stats on stats.subid = s.oid
    left join lateral (
      select pid, backend_start, latest_end_time from pg_stat_subscription join pg_stat_activity using (pid)
       where subid = s.oid and relid is null and received_lsn is not null limit 1) as worker on true
  where subdbid = (select oid from pg_database where datname = current_database()) order by subname`;

type Row = Omit<FoundSubscription, 'connection' | 'hasPassword'> & { conninfo: string };

/** `passwords` are the spec's, by subscription. They are compared here, and not sent. */
export async function readSubscriptions(
  sql: Querier,
  passwords: ReadonlyMap<string, string> = new Map(),
): Promise<FoundSubscription[]> {
  const rows = await sql.query<{ found: Row }>(SUBSCRIPTIONS, [AWAITS]);
  return rows.map(({ found: { conninfo, ...found } }) => {
    const { open, secret } = splitConnection(conninfo);
    const passwordFits = passwords.has(found.name) ? passwords.get(found.name) === secret.password : undefined;
    return { ...found, connection: open, hasPassword: 'password' in secret, passwordFits };
  });
}
