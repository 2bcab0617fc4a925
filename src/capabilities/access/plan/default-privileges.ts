// The default privileges for what a role makes keep it from being dropped. DROP OWNED would also drop a table that the
// role has made since the plan, so they are put back to PostgreSQL's own, at which the server deletes them.
import { quoteLiteral } from '../../../postgres/quote.js';

export function resetOfDefaults(role: string): string {
  const body = `
    declare statement text;
    begin
      for statement in
        select format('alter default privileges for role %I %s %s', rolname, (select format('in schema %I', nspname) from pg_namespace where oid = defaclnamespace),
                      format(verb, kind, case grantee when 0 then 'public' else grantee::regrole::text end))
          from pg_default_acl join pg_roles as r on r.oid = defaclrole
            join (values ('r', 'r', 'tables'), ('S', 's', 'sequences'), ('f', 'f', 'functions'), ('T', 'T', 'types'),
                         ('n', 'n', 'schemas'), ('L', 'L', 'large objects')) as kinds (type, acl_type, kind) on type = defaclobjtype::text,
            lateral (
              select 1, 'revoke all on %s from %s', grantee from aclexplode(nullif(defaclacl, '{}'))
              union select 2, 'grant all on %s to %s', grantee from aclexplode(acldefault(acl_type::"char", defaclrole)) where defaclnamespace = 0
            ) as steps (turn, verb, grantee)
         where rolname = ${quoteLiteral(role)} order by turn
      loop execute statement; end loop;
    end`;
  return `do ${quoteLiteral(body)}`;
}
