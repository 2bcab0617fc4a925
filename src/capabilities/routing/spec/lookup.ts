// The function by which a pooler learns a client's verifier. It never gives a superuser's, or that of a role that can stream WAL.
import { POOLER_ROLE, TRACKER_ROLE } from '../../../postgres/names.js';
import { quoteIdentifier, quoteLiteral } from '../../../postgres/quote.js';
import type { Contents } from '../../access/index.js';

const BODY = quoteLiteral(
  "select rolname::text, rolpassword from pg_authid where rolname = $1 and rolcanlogin and not rolsuper and not rolreplication and rolname !~ '^pgsteady_' and coalesce(rolvaliduntil, 'infinity') > now()",
);

export const LOOKUP = 'the function by which the pooler checks passwords';

export const LOOKUP_QUERY = 'SELECT * FROM pgsteady.credentials($1)';

export const LOOKUP_IS_SOUND = `exists (
  select from pg_proc as p join pg_namespace as n on n.oid = pronamespace, pg_roles as pooler
   where nspname = 'pgsteady' and proname = 'credentials' and prosrc = ${BODY} and prosecdef and pooler.rolname = '${POOLER_ROLE}'
     and has_function_privilege(pooler.oid, p.oid, 'execute') and not has_function_privilege('public', p.oid, 'execute')
     and has_schema_privilege(pooler.oid, n.oid, 'usage') and has_database_privilege(pooler.oid, current_database(), 'connect'))`;

export const CREATE_LOOKUP = [
  'create schema if not exists pgsteady',
  'alter schema pgsteady owner to postgres',
  'drop function if exists pgsteady.credentials(text)',
  `create function pgsteady.credentials(text) returns table (name text, verifier text) language sql stable
     security definer set search_path = pg_catalog, pg_temp as ${BODY}`,
  'revoke all on function pgsteady.credentials(text) from public',
  `grant usage on schema pgsteady to ${POOLER_ROLE}`,
  `grant execute on function pgsteady.credentials(text) to ${POOLER_ROLE}`,
];

export function letPoolerConnect(database: string): string {
  return `grant connect on database ${quoteIdentifier(database)} to ${POOLER_ROLE}`;
}

/** Tells a tracker whom a standby streams from, which otherwise takes the right to read every session's queries. */
export const CREATE_UPSTREAM_LOOKUP = [
  'create schema if not exists pgsteady',
  'alter schema pgsteady owner to postgres',
  `create or replace function pgsteady.upstream() returns text language sql security definer set search_path = pg_catalog, pg_temp
     as $$select sender_host || ':' || sender_port from pg_stat_wal_receiver where status = 'streaming'$$`,
  'alter function pgsteady.upstream() owner to postgres',
  'revoke all on function pgsteady.upstream() from public',
  `grant usage on schema pgsteady to ${TRACKER_ROLE}`,
  `grant execute on function pgsteady.upstream() to ${TRACKER_ROLE}`,
];

export function hasLookup(contents: Contents | string | undefined): boolean {
  return typeof contents === 'object' && contents.fixtures.includes(LOOKUP);
}
